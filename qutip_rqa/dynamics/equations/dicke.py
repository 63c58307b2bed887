"""Local noise in the symmetric sector, which spreads the state over every total spin."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import qutip
from scipy import sparse

from ... import _dicke
from ..._guards import operators
from ..._operators import Hamiltonian
from ...reinforcement import FeedbackLaw
from ..model import inputs
from ..model.objective import Objective
from ..model.run import Run
from ..model.stepper import Start, normalised
from ..model.system import AnnealSystem
from ..qutip_bridge import ode
from ..qutip_bridge.solvers import QutipMethod, QutipStepper, SolverFactory
from .base import Equation, Memory, Request
from .motion import Motion

Dissipators = list[tuple[sparse.csr_array, Callable[[float], complex]]]


def _first_dims(operator: object) -> list[int] | None:
    while isinstance(operator, list | tuple) and operator:
        operator = operator[0]
    if not isinstance(operator, qutip.Qobj | qutip.QobjEvo):
        return None
    return operator.dims[0][0] if operator.issuper else operator.dims[0]


class Dicke(Equation):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.n = self.space.basis.n
        self.dims = [_dicke.state_count(self.n)]
        if self.space.anneal.driver is not None or self.space.anneal.terms or request.bath:
            raise ValueError(
                "noise in the Dicke basis needs the standard driver, and no terms or bath, since "
                "those are given only for the largest total spin; use sector='full'"
            )
        if any(isinstance(x, FeedbackLaw) for x in self.space.anneal._laws):
            raise ValueError(
                "noise in the Dicke basis cannot run a FeedbackLaw, whose operators are given only "
                "for the largest total spin; use a DiagonalLaw, or sector='full'"
            )

    @classmethod
    def applies(cls, request: Request) -> bool:
        n = request.space.basis.n
        if request.space.anneal.sector != "symmetric" or n == 1:
            return False
        given = [*request.c_ops, request.initial_state]
        return [_dicke.state_count(n)] in map(_first_dims, given)

    @property
    def entries(self) -> int:
        return _dicke.entry_count(self.n)

    def memory(self, states: int | None = None) -> Memory:
        needed = 1000 * self.entries + 24 * self.dims[0] ** 2
        task = f"A density matrix of {self.space} in the Dicke basis"
        return Memory(needed, task, "Use fewer spins.")

    @cached_property
    def _blocks(self) -> _dicke.Blocks:
        return _dicke.Blocks(self.n)

    def _dissipators(self) -> Dissipators:
        """Each on the blocks' entries, with its coefficient."""
        stacked, constant, found = self._blocks.stacked, 0, []
        for index, c in enumerate(inputs.for_qutip(self.c_ops)):
            whole = qutip.QobjEvo(c if c.issuper else qutip.lindblad_dissipator(c))
            for part in whole.to_list():
                operator, coefficient = (part, None) if isinstance(part, qutip.Qobj) else part
                if not isinstance(operator, qutip.Qobj):
                    raise ValueError(f"in the Dicke basis, give c_ops[{index}] as [operator, f]")
                columns = operators.as_sparse(operator)[:, stacked]
                if (inside := columns[stacked]).nnz != columns.nnz:
                    raise ValueError(f"c_ops[{index}] mixes total spins, so it is not symmetric")
                if coefficient is None:
                    constant = constant + inside
                else:
                    found.append((inside, coefficient))
        return found + [(constant, lambda t: 1.0)] * sparse.issparse(constant)

    def _entries_at_start(self) -> np.ndarray:
        given, blocks = self.request.initial_state, self._blocks
        if _first_dims(given) == self.dims:
            state = inputs.checked_quantum_state(given, self.dims)
        else:
            state = self.start()
        rho = (state.proj() if state.isket else state).full()
        inside = np.maximum(blocks.rows, blocks.columns) < len(rho)
        y = np.zeros(self.entries, complex)
        y[inside] = rho[blocks.rows[inside], blocks.columns[inside]]
        if np.vdot(rho, rho).real - np.vdot(y, y).real > 1e-12:
            raise ValueError("initial_state mixes total spins, so it is not symmetric")
        return y

    def motion(self, system: AnnealSystem) -> "DickeMotion":
        return DickeMotion(system, self._blocks, self._dissipators())

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        motion = self.motion(run.system)

        def derivative(t: float, y: np.ndarray) -> np.ndarray:
            return motion.coherent(run.system.at(t, motion.observed(y)), y) + motion.noise(t, y)

        equation = ode.Ode(self.entries, derivative)
        solvers = SolverFactory(run, method, ode.build, equation, self.entries)
        return lambda _: _DickeStepper(solvers, self._entries_at_start(), motion)


def _times(matrix: sparse.csr_array, y: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(matrix.data):
        return matrix @ y
    return (matrix @ y.view(float).reshape(-1, 2)).view(complex).ravel()


class DickeMotion(Motion):
    """The state is the entries of the blocks. H is the driver and a diagonal in m."""

    def __init__(
        self, system: AnnealSystem, blocks: _dicke.Blocks, dissipators: Dissipators
    ) -> None:
        super().__init__(system)
        self.blocks, self._dissipators, self.is_noisy = blocks, dissipators, bool(dissipators)
        self._hopping = blocks.commutator_with_driver()
        self._rows, self._columns = (
            (blocks.n / 2 - m).astype(int) for m in (blocks.m, blocks.other_m)
        )
        self._diagonal = np.flatnonzero(self._rows == self._columns)

    def populations(self, y: np.ndarray) -> np.ndarray:
        own = self._diagonal
        return np.bincount(self._rows[own], y[own].real, self.system.size).clip(0)

    def observed(self, y: np.ndarray) -> np.ndarray:
        return np.sqrt(self.populations(y)) + 0j

    def coherent(self, H: Hamiltonian, y: np.ndarray) -> np.ndarray:
        change = (H.diagonal[self._rows] - H.diagonal[self._columns]) * y
        for weight, _ in H.others:
            change += weight * _times(self._hopping, y)
        return -1j * change

    def noise(self, t: float, y: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        change = np.zeros_like(y)
        for matrix, f in self._dissipators:
            change += (
                (f(t) * _times(matrix.T, y.conj())).conj() if adjoint else f(t) * _times(matrix, y)
            )
        return change

    def decay_rate(self, t: float) -> float:
        return sum(abs(f(t)) * operators.row_norm(matrix) for matrix, f in self._dissipators)

    def final_adjoint(self, objective: Objective, y: np.ndarray) -> np.ndarray:
        if objective.own is None:
            return self.by_state(objective.operator(self.system).diagonal, y)
        return np.asarray(objective.own.matrix()[self.blocks.rows, self.blocks.columns], complex)

    def by_term(self, a: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 2 * np.bincount(self._rows, (a.conj() * y).imag, self.system.size)

    def by_state(self, by_p: np.ndarray, y: np.ndarray) -> np.ndarray:
        return by_p[self._rows] * (self._rows == self._columns) + 0j


class _DickeStepper(QutipStepper):
    def __init__(self, solvers: SolverFactory, y: np.ndarray, motion: DickeMotion) -> None:
        self._motion = motion
        super().__init__(solvers, ode.column(y))

    def probabilities(self) -> np.ndarray:
        return normalised(self.system, self.t, self._motion.populations(self.entries()))

    def states(self) -> list[qutip.Qobj]:
        blocks = self._motion.blocks
        matrix = sparse.csr_matrix((self.entries(), (blocks.rows, blocks.columns)))
        return [qutip.Qobj(matrix, isherm=True)]
