"""A density matrix under collapse operators."""

from __future__ import annotations

from typing import Any

import qutip

from ..._guards import memory
from .. import inputs
from ..methods import Method, Stepping
from ..stepping import QutipStepper, Solvers
from ..system import AnnealSystem
from ..timeline import Timeline
from .base import Equation, Memory, Request, Start


class Lindblad(Equation):
    @classmethod
    def applies(cls, request: Request) -> bool:
        mixed = isinstance(request.initial_state, qutip.Qobj) and not request.initial_state.isket
        return bool(request.c_ops or mixed or request.feedback.dephases)

    @property
    def entries(self) -> int:
        return self.space.size**2

    def memory(self, method: Method) -> Memory:
        needed = 16 * 22 * self.entries
        if needed <= memory.limit():  # otherwise even a look at the operators may not fit
            counts = [inputs.matrix_at(c, 0.0).nnz ** (1 if c.issuper else 2) for c in self.c_ops]
            counts += [4 * x.values.nnz * self.space.size for x in self.space.matrices]
            needed += 40 * sum(counts)
        task = f"A density matrix of {self.space}, with its work arrays,"
        return needed, task, "Use trajectories instead, which holds kets, or pimc."

    def refusal(self, method: Method) -> str | None:
        return "is an open system" if method.splits else None

    def solver(self, H: qutip.QobjEvo, options: dict[str, Any]) -> Any:
        return qutip.MESolver(H, self.c_ops, options=options)

    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        solvers = Solvers(system, timeline, stepping, self.solver, entries=self.entries)

        def start(_: Any) -> QutipStepper:
            state = self.start()
            return QutipStepper(solvers, state.proj() if state.isket else state)

        return start
