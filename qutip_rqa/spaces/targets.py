"""Hp, and how near a state is to its ground space."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._guards import operators
from .._operators import Diagonal, Hamiltonian, Operator, PauliOperator, operator_of
from ..anneal import Anneal
from ..pauli import PauliSum
from ..problems import PSpin
from ..problems.rounding import EPSILON
from ..problems.ties import ListedTies, Ties, ties_of
from .ground import MOST_IN_A_BLOCK, Ground, lowest_level

Measured = tuple[np.ndarray, np.ndarray]  # the success and ⟨Hp⟩


class Target:
    """A diagonal Hp. ``energies`` is the diagonal, and ``couplings`` what lies off it."""

    couplings: Operator | None = None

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

    def projector(self) -> Operator:
        """On the ground space."""
        weights = np.zeros(len(self.energies))
        weights[self.solutions] = 1
        return Diagonal(weights, 1.0)

    def measure(self, p: np.ndarray, state: np.ndarray | None) -> Measured:
        """The success and ⟨Hp⟩. Only ``couplings`` need the state: kets in the shape of p, or a
        density matrix."""
        success = np.minimum(p[..., self.solutions].sum(axis=-1), 1.0)
        return success, np.einsum("...i,i", p, self.energies)


class Projector(Operator):
    """On the span of some orthonormal vectors, one a row."""

    norm, has_matrix = 1.0, False

    def __init__(self, vectors: sparse.csr_array) -> None:
        self.vectors, self.is_real = vectors, not np.iscomplexobj(vectors.data)

    def matrix(self) -> sparse.csr_array:
        return self.vectors.T @ self.vectors.conj()

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.array([self.vectors.T @ (self.vectors.conj() @ block) for block in values])


class QuantumTarget(Target):
    couplings: Operator

    def __init__(self, diagonal: np.ndarray, couplings: Operator) -> None:
        super().__init__(diagonal, ListedTies())
        self.couplings = couplings

    def projector(self) -> Operator:
        return Projector(self._ground.vectors)

    @cached_property
    def excitations(self) -> np.ndarray:
        return self.energies - self.lowest

    @cached_property
    def _ground(self) -> Ground:
        H = Hamiltonian.of(len(self.energies), self.couplings, Diagonal(self.excitations))
        ground = lowest_level(H, slack=32 * EPSILON * abs(self.lowest))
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
            hopping = np.trace(self.couplings.apply(state[None])[0]).real
        else:
            columns = state.T
            norm = (abs(columns) ** 2).sum(axis=0)
            weight = (abs(vectors.conj() @ columns) ** 2).sum(axis=0)
            images = self.couplings.apply(state.reshape(-1, len(self.energies), 1))
            hopping = (state.conj() * images.reshape(state.shape)).real.sum(axis=-1)
        return np.clip(weight / norm, 0.0, 1.0), p @ self.energies + hopping / norm


def target_of(anneal: Anneal) -> Target:
    problem = anneal._spin_problem
    if isinstance(problem, PSpin) and anneal.sector == "symmetric":
        return Target(problem._levels(), ties_of(problem))
    if problem is not None:
        return Target(problem.energies(), ties_of(problem))
    if isinstance(anneal.problem, PauliSum):
        whole = PauliOperator.of_sum(anneal.problem, n := len(anneal._dims))
        diagonal = np.zeros(1 << n) if whole.diagonal is None else whole.diagonal
        return QuantumTarget(diagonal, PauliOperator(n, whole.strings, None))
    matrix = operators.as_sparse(anneal.problem)
    if operators.is_diagonal(matrix):
        return Target(matrix.diagonal().real.copy(), ListedTies())
    couplings = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    couplings.eliminate_zeros()
    return QuantumTarget(matrix.diagonal().real.copy(), operator_of(couplings, anneal._dims))
