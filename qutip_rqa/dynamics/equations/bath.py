"""The equations for a thermal bath."""

from __future__ import annotations

import dataclasses
import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
import qutip

from ... import noise
from ..._curves import scanning
from ..._guards import memory
from ..._reporting.sensitivities import MUTED, NOTABLE
from .. import inputs, ode
from ..baths.dissipators import Coupling
from ..baths.master import FullEquation, FullStepper, TruncatedStepper
from ..baths.multirate import MultirateStepper
from ..baths.rates import RateStepper
from ..baths.response import Response
from ..methods import Method, Stepping
from ..result import EvolutionResult
from ..stepping import Solvers
from ..system import AnnealSystem
from ..timeline import Timeline
from .base import Equation, Memory, Request, Start

_OF_THE_TENSOR = ("tensor_type", "sparse_eigensolver")  # QuTiP's options, which now do nothing
_FEWEST_FOR_MULTIRATE = 64  # states


class InBath(Equation):
    name = "The Redfield equation"
    hurry = " For a slow anneal in a bath, use equation='rates'."

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assert request.bath is not None
        self.bath, self.response = request.bath, Response(request.bath)
        self.is_truncated = (self.bath.levels or math.inf) < self.space.size
        self.count = min(self.bath.levels or math.inf, self.space.size)
        self._steppers: list[Any] = []
        if self.is_truncated and (request.c_ops or request.feedback.dephases):
            raise ValueError(
                "a bath with levels= cannot run c_ops or WeakMeasurement, which would carry the "
                "state out of those levels; leave out levels="
            )

    @property
    def _operator_count(self) -> int:
        return len(self.bath.operators or ()) or self.space.basis.n

    def _bytes(self, count: Any) -> int:
        size, operators = self.space.size, self._operator_count
        if count < size:
            return 16 * (
                size * (18 * count + 6 * operators + 50) + 40 * (operators + 10) * count**2
            )
        if self.bath.equation == "rates":
            return 16 * size**2 * (16 + 3 * (operators + len(self.request.c_ops)))
        return 16 * size**2 * (36 + 4 * operators * (not self.response.is_redfield))

    def memory(self, method: Method) -> Memory:
        size, needed = self.space.size, self._bytes(self.count)
        fitting = [k for k in (20, 10, 4, 2) if k < size and self._bytes(k) <= memory.limit()]
        advice = f"Pass the bath levels={fitting[0]}, which fits." if fitting else self.space.advice
        if self.request.c_ops and needed <= memory.limit():
            needed += inputs.superoperator_bytes(self.c_ops)
        levels = f" in {self.count} levels" * self.is_truncated
        return needed, f"{self.name} of {self.space}{levels}", advice

    @property
    def entries(self) -> int:
        return int(min(2 * self.count, self.space.size)) ** 2

    @cached_property
    def couplings(self) -> list[Coupling]:
        space, operators = self.space, self.bath.operators
        if operators is None:
            if space.anneal.sector != "full" or set(space.dims) != {2}:
                raise ValueError(
                    "a bath on σz of each spin needs qubits and sector='full'; otherwise pass the "
                    "bath its operators"
                )
            operators = noise.dephasing(space.basis.n, 1.0)
        name, times = "the bath's operators", self.request.times
        checked = inputs.checked_c_ops(operators, space.dims, times, name)
        return [Coupling(x) for x in checked or [qutip.qzero(space.dims)]]

    def _frequencies(self, norm: float) -> np.ndarray:
        """A few that the transitions may have."""
        return norm * np.array([-0.3, -0.03, 0.0, 0.03, 0.3])

    def noise_rate(self, norm: float) -> float:
        times = np.linspace(0, self.request.duration, 9).tolist()
        rate = max(self.response.rates(self._frequencies(norm), t).max() for t in times)
        return super().noise_rate(norm) + rate * sum(x.unit**2 for x in self.couplings)

    def noise_features(self) -> scanning.Features:
        if not self.response.takes_time:
            return super().noise_features()
        space, duration = self.space, self.request.duration
        (driver, problem), target = space.anneal.schedule(0.5), space.target
        norm = abs(driver) * space.driver_norm + abs(problem) * (target.highest - target.lowest)
        found = [self.response.features(w, duration) for w in self._frequencies(norm)[[0, -1]]]
        return scanning.merged([super().noise_features(), *found])

    def review(self, result: EvolutionResult) -> EvolutionResult:
        steppers, self._steppers = self._steppers, []
        if not self.is_truncated:
            return result
        lost, top = (max(getattr(x, name) for x in steppers) for name in ("lost", "top"))
        if not MUTED.get() and (lost > NOTABLE["lost_weight"] or top > NOTABLE["top_weight"]):
            _warn(
                f"levels={self.count} is too few: a weight of {top:.2g} reached the top fifth of "
                f"them, and {lost:.2g} was lost beyond. Raise levels until the result settles"
            )
        return dataclasses.replace(result, lost_weight=lost, top_weight=top)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=5)


class MasterEquation(InBath):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if self.bath.equation == "adiabatic":
            self.name = "The adiabatic master equation"

    @classmethod
    def applies(cls, request: Request) -> bool:
        return request.bath is not None

    def refusal(self, method: Method) -> str | None:
        if method.extrapolates_bath and self.response.is_redfield and not self.is_truncated:
            return None
        return "is an open system in a bath" if method.splits else super().refusal(method)

    def fast_methods(self) -> list[str]:
        return ["multirate"] * (self.space.size >= _FEWEST_FOR_MULTIRATE)

    def memory(self, method: Method) -> Memory:
        needed, task, advice = super().memory(method)
        if self.response.is_redfield and not self.is_truncated:
            copies = 15 if method.extrapolates_bath else 4  # of the bath's operators
            needed += 8 * copies * self._operator_count * self.entries
        return needed, task, advice

    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        options = {k: x for k, x in stepping.options.items() if k not in _OF_THE_TENSOR}
        stepping = dataclasses.replace(stepping, options=options)
        bath = self.couplings, self.response
        ease = 1 if stepping.method.extrapolates_bath else 100

        def solvers_for(equation: ode.Ode) -> Solvers:
            return Solvers(
                system, timeline, stepping, ode.build, equation, entries=self.entries, ease=ease
            )

        def start(_: Any) -> Any:
            if not self.is_truncated:
                rtol, state = options.get("rtol", ease * stepping.method.tolerance), self.start()
                equation = FullEquation(system, *bath, self.c_ops, rtol)
                rho = np.ascontiguousarray(state.full())
                rho = rho @ rho.conj().T if state.isket else rho
                if stepping.method.extrapolates_bath:
                    return MultirateStepper(equation, timeline, stepping, rho)
                return FullStepper(equation, solvers_for, rho)
            self._steppers.append(
                TruncatedStepper(system, timeline, solvers_for, self.start(), *bath)
            )
            return self._steppers[-1]

        return start

    def review(self, result: EvolutionResult) -> EvolutionResult:
        if self.bath.equation == "redfield":
            assert result.level_populations is not None
            lowest = result.level_populations[-1].min()
            if result.final_state is not None:
                lowest = np.linalg.eigvalsh(result.final_state.full())[0]
            if lowest < -1e-3:
                _warn(
                    f"the final density matrix has an eigenvalue of {lowest:.2g}: the coupling is "
                    "too strong for the Bloch–Redfield equation. Weaken it, or use "
                    "equation='adiabatic' or qutip's HEOMSolver"
                )
        return super().review(result)


class Rates(InBath):
    name = "The rate equation"
    follows_phases = False

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if request.feedback.is_random:
            raise ValueError(
                "equation='rates' cannot run feedback from measurement; 'redfield' and "
                "'adiabatic' can"
            )

    @classmethod
    def applies(cls, request: Request) -> bool:
        return request.bath is not None and request.bath.equation == "rates"

    def refusal(self, method: Method) -> str | None:
        return None if method.name == "vern7" else "takes implicit steps of its own"

    def label(self, method: Method) -> str:
        return "implicit"

    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        if any(c.issuper for c in self.c_ops):
            raise ValueError("equation='rates' takes no superoperator in c_ops; 'redfield' does")

        def start(_: Any) -> RateStepper:
            noise = self.couplings, self.response, self.c_ops
            self._steppers.append(RateStepper(system, self.start(), *noise, stepping.options))
            return self._steppers[-1]

        return start

    def review(self, result: EvolutionResult) -> EvolutionResult:
        stepper = self._steppers[0]
        if not MUTED.get() and stepper.haste > NOTABLE["hurried_weight"]:
            _warn(
                f"the passage at t = {stepper.hastiest:.4g} is too fast for equation='rates': a "
                f"weight of about {stepper.haste:.2g} would not follow its level. Lengthen the "
                "duration, or use equation='adiabatic' or 'redfield'"
            )
        return dataclasses.replace(super().review(result), hurried_weight=stepper.haste)
