"""Hp, and how near a state is to its ground space."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._guards import operators
from ..anneal import Anneal
from ..problems import PSpin
from ..problems.rounding import EPSILON
from ..problems.ties import ListedTies, Ties, ties_of
from .ground import MOST_IN_A_BLOCK, Ground, ground_space

Measured = tuple[np.ndarray, np.ndarray]  # the success and ⟨Hp⟩


class Target:
    """A diagonal Hp. ``energies`` is the diagonal, and ``couplings`` what lies off it."""

    couplings: sparse.csr_array = None

    def __init__(self, energies: np.ndarray, ties: Ties) -> None:
        self.energies = energies
        self.lowest, self.highest = float(energies.min()), float(energies.max())
        self._ties = ties

    @cached_property
    def solutions(self) -> np.ndarray:
        return self._ties.ground_states(self.energies)

    @property
    def degeneracy(self) -> int:
        return len(self.solutions)

    @property
    def ground_energy(self) -> float:
        return self.lowest

    @cached_property
    def excitations(self) -> np.ndarray:
        """The energies less ``lowest``, with the lowest ones exactly level."""
        excitations = self._ties.excitations(self.energies)
        excitations[self.solutions] = 0
        return excitations

    @property
    def is_flip_symmetric(self) -> bool:
        """Of the diagonal."""
        return self._ties.is_flip_symmetric(self.energies)

    def measure(self, p: np.ndarray, state: np.ndarray | None) -> Measured:
        """The success and ⟨Hp⟩. Only ``couplings`` need the state: kets in the shape of p, or a
        density matrix."""
        success = np.minimum(p[..., self.solutions].sum(axis=-1), 1.0)
        return success, np.einsum("...i,i", p, self.energies)


class QuantumTarget(Target):
    def __init__(self, matrix: sparse.csr_array) -> None:
        diagonal = matrix.diagonal()
        super().__init__(diagonal.real.copy(), ListedTies())
        self.couplings = sparse.csr_array(matrix - sparse.diags_array(diagonal))
        self.couplings.eliminate_zeros()

    @cached_property
    def excitations(self) -> np.ndarray:
        return self.energies - self.lowest

    @cached_property
    def _ground(self) -> Ground:
        matrix = sparse.csr_array(self.couplings + sparse.diags_array(self.excitations))
        ground = ground_space(matrix, slack=32 * EPSILON * abs(self.lowest))
        if ground is None:
            raise ValueError(
                f"the problem has over {MOST_IN_A_BLOCK} ground states that its off-diagonal part "
                "connects, too many to find. Write it in a basis in which it is diagonal, or use "
                "reinforce with your own measure of success"
            )
        return ground

    @property
    def degeneracy(self) -> int:
        return self._ground.vectors.shape[0]

    @property
    def ground_energy(self) -> float:
        return self.lowest + self._ground.energy

    def measure(self, p: np.ndarray, state: np.ndarray | None) -> Measured:
        assert state is not None
        vectors = self._ground.vectors
        if state.ndim > p.ndim:
            norm = np.trace(state).real
            weight = vectors.multiply(vectors.conj() @ state).sum().real
            hopping = self.couplings.T.multiply(state).sum().real
        else:
            columns = state.T
            norm = (abs(columns) ** 2).sum(axis=0)
            weight = (abs(vectors.conj() @ columns) ** 2).sum(axis=0)
            hopping = (columns.conj() * (self.couplings @ columns)).real.sum(axis=0)
        return np.clip(weight / norm, 0.0, 1.0), p @ self.energies + hopping / norm


def target_of(anneal: Anneal) -> Target:
    problem = anneal._spin_problem
    if isinstance(problem, PSpin) and anneal.sector == "symmetric":
        return Target(problem._levels(), ties_of(problem))
    if problem is not None:
        return Target(problem.energies(), ties_of(problem))
    matrix = operators.as_sparse(anneal.problem)
    if operators.is_diagonal(matrix):
        return Target(matrix.diagonal().real.copy(), ListedTies())
    return QuantumTarget(matrix)
