"""A density matrix under collapse operators."""

import itertools
from functools import cached_property

import qutip

from ..._guards import memory
from ..._operators import SparseMatrix
from ..model import inputs
from ..model.local_noise import LocalNoise, as_local
from ..model.run import Run
from ..model.stepper import Start
from ..model.system import AnnealSystem
from ..qutip_bridge.matrices import source_of
from ..qutip_bridge.solvers import QutipMethod, QutipStepper, SolverFactory
from .base import Equation, Memory, Request
from .motion import DensityMotion, Motion


class Lindblad(Equation):
    refines_tolerance = True

    @classmethod
    def applies(cls, request: Request) -> bool:
        mixed = isinstance(request.initial_state, qutip.Qobj) and not request.initial_state.isket
        return bool(request.c_ops or mixed or request.dephases)

    @property
    def entries(self) -> int:
        return self.space.size**2

    def memory(self, states: int | None = None) -> Memory:
        needed = 16 * (states or 22) * self.entries
        if states is None and needed <= memory.limit():  # or else a look at them may not fit
            stored = (x.matrix().nnz for _, x in self.space.controls if isinstance(x, SparseMatrix))
            needed += inputs.superoperator_bytes(self.c_ops) + 160 * self.space.size * sum(stored)
        task = f"A density matrix of {self.space}, with its work arrays,"
        return Memory(needed, task, f"Use {memory.ANOTHER_SOLVER}")

    @cached_property
    def local_noise(self) -> list[LocalNoise]:
        """The collapse operators, up to the first that does not act on one qubit."""
        found = (as_local(operator, len(self.dims)) for operator in self.c_ops)
        return list(filter(None, itertools.takewhile(bool, found)))

    def solver(self, H: qutip.QobjEvo, options: dict[str, object]) -> qutip.MESolver:
        return qutip.MESolver(H, inputs.for_qutip(self.c_ops), options=options)

    def motion(self, system: AnnealSystem) -> Motion:
        return DensityMotion(system, self.c_ops)

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        source = source_of(run.system, method, self.entries)
        solvers = SolverFactory(run, method, self.solver, source, self.entries)

        def start(_: object) -> QutipStepper:
            state = self.start()
            return QutipStepper(solvers, state.proj() if state.isket else state)

        return start
