"""A closed system in a pure state."""

from __future__ import annotations

from typing import Any

import numpy as np
import qutip

from .. import linear, splitting, verner
from ..methods import FEWEST_FOR_FUSED, Method, Stepping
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
        if not method.diagonalises:
            return splitting.refusal(self.space) if method.splits else super().refusal(method)
        if self.space.size > linear.LARGEST_DIAGONALISED:
            return f"has more than {linear.LARGEST_DIAGONALISED} states"
        return None if linear.is_constant(self.space) else "depends on time or has feedback"

    @property
    def _is_small(self) -> bool:
        """And linear, so that it can be stepped without Python."""
        return self.entries < FEWEST_FOR_FUSED and linear.has_matrices(self.space, self.entries)

    def fast_methods(self) -> list[str]:
        return super().fast_methods() + [verner.METHOD] * self._is_small

    def split(
        self, system: AnnealSystem, start: np.ndarray, stepping: Stepping
    ) -> splitting.Splitting:
        return splitting.KetSplitting(system, start, stepping)

    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        if stepping.method.splits:
            return lambda _: self.split(system, self.start().full(), stepping)
        if stepping.method.diagonalises:
            if stepping.options:
                raise ValueError(f"method 'diag' is exact, so it takes no {list(stepping.options)}")
            return lambda _: linear.Diagonalised(system, self.start().full())
        if stepping.method.name == verner.METHOD and self._is_small and not stepping.options:
            tolerance = stepping.method.tolerance
            return lambda _: linear.CompiledVerner(system, self.start().full(), tolerance)
        source = linear.source_of(system, stepping.method, self.entries)
        solvers = Solvers(system, timeline, stepping, solver, source, entries=self.entries)
        return lambda _: QutipStepper(solvers, self.start())
