"""Local noise in the symmetric sector, which spreads the state over every total spin."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import qutip
from scipy import sparse

from ... import _dicke
from ..._guards import operators
from ..model import inputs
from ..model.run import Run
from ..model.stepper import Start, normalised
from ..qutip_bridge import ode
from ..qutip_bridge.solvers import QutipMethod, QutipStepper, SolverFactory
from .base import Equation, Memory, Request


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

    def _dissipators(self) -> list[tuple[sparse.csr_array, Callable[[float], complex]]]:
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

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        blocks, dissipators = self._blocks, self._dissipators()
        system, driver = run.system, self.space.curves["A"]
        hopping = blocks.commutator_with_driver()
        downs, other_downs = ((self.n / 2 - m).astype(int) for m in (blocks.m, blocks.other_m))
        on_diagonal = np.flatnonzero(downs == other_downs)

        def populations(y: np.ndarray) -> np.ndarray:
            return np.bincount(downs[on_diagonal], y[on_diagonal].real, self.n + 1).clip(0)

        def times(matrix: sparse.csr_array, y: np.ndarray) -> np.ndarray:
            if np.iscomplexobj(matrix.data):
                return matrix @ y
            return (matrix @ y.view(float).reshape(-1, 2)).view(complex).ravel()

        def derivative(t: float, y: np.ndarray) -> np.ndarray:
            diagonal = system.at(t, np.sqrt(populations(y)) + 0j).diagonal
            change = (diagonal[downs] - diagonal[other_downs]) * y
            change += driver(system.progress(t)) * times(hopping, y)
            change *= -1j
            for matrix, coefficient in dissipators:
                change += coefficient(t) * times(matrix, y)
            return change

        equation = ode.Ode(self.entries, derivative)
        solvers = SolverFactory(run, method, ode.build, equation, self.entries)
        return lambda _: _DickeStepper(solvers, self._entries_at_start(), blocks, populations)


class _DickeStepper(QutipStepper):
    def __init__(
        self,
        solvers: SolverFactory,
        y: np.ndarray,
        blocks: _dicke.Blocks,
        populations: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._blocks, self._populations = blocks, populations
        super().__init__(solvers, ode.column(y))

    def probabilities(self) -> np.ndarray:
        return normalised(self.system, self.t, self._populations(self.entries()))

    def states(self) -> list[qutip.Qobj]:
        blocks = self._blocks
        matrix = sparse.csr_matrix((self.entries(), (blocks.rows, blocks.columns)))
        return [qutip.Qobj(matrix, isherm=True)]
