"""A density matrix under collapse operators."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import qutip

from ..._guards import memory
from .. import inputs, linear, splitting
from ..methods import Method, Stepping
from ..stepping import QutipStepper, Solvers
from ..system import AnnealSystem
from ..timeline import Timeline
from .base import Equation, Memory, Request, Start


class Lindblad(Equation):
    has_a_choice = True

    @classmethod
    def applies(cls, request: Request) -> bool:
        mixed = isinstance(request.initial_state, qutip.Qobj) and not request.initial_state.isket
        return bool(request.c_ops or mixed or request.feedback.dephases)

    @property
    def entries(self) -> int:
        return self.space.size**2

    def memory(self, method: Method) -> Memory:
        split_bytes = 16 * (6 + splitting.kept_states(self.entries)) * self.entries
        needed = split_bytes if method.splits else 16 * 22 * self.entries
        if not method.splits and needed <= memory.limit():  # or else a look at them may not fit
            needed += inputs.superoperator_bytes(self.c_ops)
            needed += 160 * self.space.size * sum(x.values.nnz for x in self.space.matrices)
        advice = "Use trajectories instead, which holds kets, or pimc."
        if split_bytes <= memory.limit():
            advice = "method='split' would fit, and so would trajectories."
        return needed, f"A density matrix of {self.space}, with its work arrays,", advice

    @cached_property
    def local_noise(self) -> list[Any]:
        return [splitting.as_local(operator, len(self.dims)) for operator in self.c_ops]

    def refusal(self, method: Method) -> str | None:
        if not method.splits:
            return super().refusal(method)
        if (reason := splitting.refusal(self.space)) or all(self.local_noise):
            return reason
        index = self.local_noise.index(None)
        return f"is an open system whose c_ops[{index}] is not an operator on one qubit"

    def solver(self, H: qutip.QobjEvo, options: dict[str, Any]) -> Any:
        return qutip.MESolver(H, inputs.for_qutip(self.c_ops), options=options)

    def split(
        self, system: AnnealSystem, start: np.ndarray, stepping: Stepping
    ) -> splitting.Splitting:
        return splitting.DensitySplitting(system, start, self.local_noise, stepping)

    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        if stepping.method.splits:
            return lambda _: self.split(system, self.start().full(), stepping)
        source = linear.source_of(system, stepping.method, self.entries)
        solvers = Solvers(system, timeline, stepping, self.solver, source, entries=self.entries)

        def start(_: Any) -> QutipStepper:
            state = self.start()
            return QutipStepper(solvers, state.proj() if state.isket else state)

        return start
