"""A closed system in a pure state."""

from __future__ import annotations

from typing import Any

import qutip

from .. import split
from ..methods import Method, Stepping
from ..stepping import QutipStepper, Solvers
from ..system import AnnealSystem
from ..timeline import Timeline
from .base import Equation, Memory, Start, ket_memory


def solver(H: qutip.QobjEvo, options: dict[str, Any]) -> Any:
    return qutip.SESolver(H, options=options)


class Schroedinger(Equation):
    def memory(self, method: Method) -> Memory:
        return ket_memory(self.space, method.kets)

    def refusal(self, method: Method) -> str | None:
        return split.refusal(self.space) if method.splits else None

    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        if stepping.method.splits:
            return lambda _: split.SplitStepper(system, self.start().full(), stepping.options)
        solvers = Solvers(system, timeline, stepping, solver, entries=self.entries)
        return lambda _: QutipStepper(solvers, self.start())
