"""The equations for a thermal bath."""

import dataclasses
import math
from functools import cached_property

import numpy as np
import qutip

from ... import noise
from ..._curves import scanning
from ..._guards import memory
from ..._reporting.caveats import MUTED, NOTABLE
from ...errors import warn
from ..baths.dissipators import Coupling
from ..baths.master import FullEquation, FullStepper, TruncatedStepper
from ..baths.response import Response
from ..baths.truncated import InLevels
from ..model import inputs
from ..model.run import Run
from ..model.stepper import Start, Stepper
from ..qutip_bridge import ode
from ..qutip_bridge.solvers import QutipMethod, SolverFactory
from ..result import EvolutionResult
from .base import Equation, Memory, Request

_EASE = 100  # of the default tolerance, since a weak-coupling equation is itself approximate


class InBath(Equation):
    name = "The Redfield equation"
    advice_if_long = " For a slow anneal in a bath, use equation='rates'."

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assert request.bath is not None
        self.bath, self.response = request.bath, Response(request.bath)
        self.is_truncated = (self.bath.levels or math.inf) < self.space.size
        self.count = min(self.bath.levels or self.space.size, self.space.size)
        self.steppers: list[InLevels] = []
        if self.is_truncated and (request.c_ops or request.dephases):
            raise ValueError(
                "a bath with levels= cannot run c_ops or WeakMeasurement, which would carry the "
                "state out of those levels; leave out levels="
            )

    @property
    def operator_count(self) -> int:
        return len(self.bath.operators or ()) or self.space.basis.n

    def _bytes(self, count: int) -> int:
        size, operators = self.space.size, self.operator_count
        if count < size:
            entries = size * (18 * count + 6 * operators + 50) + 40 * (operators + 10) * count**2
            return 16 * entries
        if self.bath.equation == "rates":
            return 16 * size**2 * (16 + 3 * (operators + len(self.request.c_ops)))
        return 16 * size**2 * (36 + 4 * operators * (not self.response.is_redfield))

    def memory(self, states: int | None = None) -> Memory:
        size, needed = self.space.size, self._bytes(self.count)
        fitting = [k for k in (20, 10, 4, 2) if k < size and self._bytes(k) <= memory.limit()]
        advice = f"Pass the bath levels={fitting[0]}, which fits." if fitting else self.space.advice
        if self.request.c_ops and needed <= memory.limit():
            needed += inputs.superoperator_bytes(self.c_ops)
        levels = f" in {self.count} levels" * self.is_truncated
        return Memory(needed, f"{self.name} of {self.space}{levels}", advice)

    @property
    def entries(self) -> int:
        return min(2 * self.count, self.space.size) ** 2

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
        norm = abs(driver) * space.driver.norm + abs(problem) * (target.highest - target.lowest)
        found = [self.response.features(w, duration) for w in self._frequencies(norm)[[0, -1]]]
        return scanning.merged([super().noise_features(), *found])

    def review(self, result: EvolutionResult) -> EvolutionResult:
        steppers, self.steppers = self.steppers, []
        if not self.is_truncated:
            return result
        leakage = max(x.leakage for x in steppers)
        top = max(x.highest_population for x in steppers)
        if not MUTED.get() and (leakage > NOTABLE["lost_weight"] or top > NOTABLE["top_weight"]):
            warn(
                f"levels={self.count} is too few: a weight of {top:.2g} reached the top fifth of "
                f"them, and {leakage:.2g} was lost beyond. Raise levels until the result settles"
            )
        return dataclasses.replace(result, lost_weight=leakage, top_weight=top)


class MasterEquation(InBath):
    ignored_options = ("tensor_type", "sparse_eigensolver")  # of QuTiP's tensor, which is not built

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if self.bath.equation == "adiabatic":
            self.name = "The adiabatic master equation"

    @classmethod
    def applies(cls, request: Request) -> bool:
        return request.bath is not None

    @property
    def is_full_redfield(self) -> bool:
        return self.response.is_redfield and not self.is_truncated

    def memory(self, states: int | None = None) -> Memory:
        """Here ``states`` counts the copies of the bath's operators."""
        needed, task, advice = super().memory()
        needed += 8 * (states or 4) * self.operator_count * self.entries * self.is_full_redfield
        return Memory(needed, task, advice)

    def in_full(self, run: Run, rtol: float) -> tuple[FullEquation, np.ndarray]:
        """The equation in the whole space, and its initial density matrix."""
        state = self.start()
        rho = np.ascontiguousarray(state.full())
        equation = FullEquation(run.system, self.couplings, self.response, self.c_ops, rtol)
        return equation, rho @ rho.conj().T if state.isket else rho

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        def solvers_for(equation: ode.Ode) -> SolverFactory:
            return SolverFactory(run, method, ode.build, equation, self.entries, ease=_EASE)

        def start(_: object) -> Stepper:
            if not self.is_truncated:
                default = _EASE * run.tolerance
                rtol, _ = run.step_tolerances(self.entries, default, method.error_gain)
                return FullStepper(*self.in_full(run, rtol), solvers_for)
            bath = self.couplings, self.response
            self.steppers.append(TruncatedStepper(run, solvers_for, self.start(), *bath))
            return self.steppers[-1]

        return start

    def review(self, result: EvolutionResult) -> EvolutionResult:
        if self.bath.equation == "redfield":
            assert result.level_populations is not None
            lowest = result.level_populations[-1].min()
            if result.final_state is not None:
                lowest = np.linalg.eigvalsh(result.final_state.full())[0]
            if lowest < -1e-3:
                warn(
                    f"the final density matrix has an eigenvalue of {lowest:.2g}: the coupling is "
                    "too strong for the Bloch–Redfield equation. Weaken it, or use "
                    "equation='adiabatic' or qutip's HEOMSolver"
                )
        return super().review(result)


class Rates(InBath):
    name = "The rate equation"
    resolves_phases = False
    default_method = "implicit"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if any(x._is_held for x in request.sources):
            raise ValueError(
                "equation='rates' cannot run feedback from measurement or samples; 'redfield' and "
                "'adiabatic' can"
            )

    @cached_property
    def couplings(self) -> list[Coupling]:
        if self.space.observes_coherences and self.space.frame.rotation is None:
            raise ValueError(
                "equation='rates' feeds back one distribution, so it cannot run a law that "
                "observes off the diagonal, or basis= in a list; 'redfield' and 'adiabatic' can"
            )
        return super().couplings

    @classmethod
    def applies(cls, request: Request) -> bool:
        return request.bath is not None and request.bath.equation == "rates"

    def qutip_refusal(self, method: QutipMethod) -> str | None:
        return "takes implicit steps of its own"

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        raise ValueError(f"the rate equation {self.qutip_refusal(method)}")

    def review(self, result: EvolutionResult) -> EvolutionResult:
        stepper = self.steppers[0]
        if not MUTED.get() and stepper.nonadiabatic > NOTABLE["hurried_weight"]:
            warn(
                f"the passage at t = {stepper.fastest_passage:.4g} is too fast for "
                f"equation='rates': a weight of about {stepper.nonadiabatic:.2g} would not follow "
                "its level. Lengthen the duration, or use equation='adiabatic' or 'redfield'"
            )
        return dataclasses.replace(super().review(result), hurried_weight=stepper.nonadiabatic)
