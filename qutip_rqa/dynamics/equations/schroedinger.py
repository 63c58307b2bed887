"""A closed system in a pure state."""

import qutip

from ..model.run import Run
from ..model.stepper import Start
from ..model.system import AnnealSystem
from ..qutip_bridge.matrices import source_of
from ..qutip_bridge.solvers import QutipMethod, QutipStepper, SolverFactory
from .base import Equation, Memory, ket_memory
from .motion import KetMotion, Motion


def solver(H: qutip.QobjEvo, options: dict[str, object]) -> qutip.SESolver:
    return qutip.SESolver(H, options=options)


class Schroedinger(Equation):
    refines_tolerance = True

    def memory(self, states: int | None = None) -> Memory:
        return ket_memory(self.space, 1 + (states or 19))

    def motion(self, system: AnnealSystem) -> Motion:
        return KetMotion(system)

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        source = source_of(run.system, method, self.entries)
        solvers = SolverFactory(run, method, solver, source, self.entries)
        return lambda _: QutipStepper(solvers, self.start())
