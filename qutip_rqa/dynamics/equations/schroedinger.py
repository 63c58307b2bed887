"""A closed system in a pure state."""

from __future__ import annotations

from typing import Any

import numpy as np
import qutip

from .. import splitting
from ..methods import Method, Stepping
from ..stepping import QutipStepper, Solvers
from ..system import AnnealSystem
from ..timeline import Timeline
from .base import Equation, Memory, Start, ket_memory


def solver(H: qutip.QobjEvo, options: dict[str, Any]) -> Any:
    return qutip.SESolver(H, options=options)


class Schroedinger(Equation):
    has_a_choice = True

    def memory(self, method: Method) -> Memory:
        kept = splitting.kept_states(self.entries) if method.splits else 0
        return ket_memory(self.space, method.kets + kept)

    def refusal(self, method: Method) -> str | None:
        return splitting.refusal(self.space) if method.splits else None

    def split(
        self, system: AnnealSystem, start: np.ndarray, stepping: Stepping
    ) -> splitting.Splitting:
        return splitting.KetSplitting(system, start, stepping)

    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        if stepping.method.splits:
            return lambda _: self.split(system, self.start().full(), stepping)
        solvers = Solvers(system, timeline, stepping, solver, entries=self.entries)
        return lambda _: QutipStepper(solvers, self.start())
