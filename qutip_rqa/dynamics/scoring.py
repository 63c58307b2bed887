"""One run by splitting, of which only the final objective and its slopes are kept."""

from __future__ import annotations

import math
import threading
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._curves import functions
from .._guards import memory
from .._reporting import sensitivities
from ..anneal import Anneal
from ..spaces import Space, space_of
from . import equations, inputs, splitting, twin
from .methods import Stepping
from .simulation import require_bounded_work
from .splitting import adjoint, local_noise
from .system import AnnealSystem
from .timeline import Timeline

OBJECTIVES = ("success", "log_success", "energy")
NAMES = ("A", "B", "r", "lam", "q", "duration")
_SLOPE_ERROR = 1e-6  # as a share of the largest slope
_REFINEMENTS = 4


class Score(NamedTuple):
    value: float
    slopes: dict[str, Any]
    sensitivity: float
    slope_error: float


class _Run(NamedTuple):
    probabilities: np.ndarray
    adjoint: adjoint.Adjoint | None
    stepping: Stepping


def _distance(first: _Run, second: _Run) -> float:
    return float(abs(first.probabilities - second.probabilities).sum() / 2)


class Scorer:
    """What the problems of one size share. With no ``wrt``, it finds no slopes."""

    def __init__(
        self,
        anneal: Anneal,
        duration: float,
        objective: str,
        wrt: Collection[str] | None,
        c_ops: Any,
        initial_state: Any,
        stepping: Stepping,
        stiffness_limit: float,
        threads: int,
        cancelled: threading.Event,
        check_sensitivity: bool,
        check_slopes: bool,
    ) -> None:
        self.objective, self.wrt, self.stepping = objective, wrt, stepping
        self.limit, self.cancelled, self.check_slopes = stiffness_limit, cancelled, check_slopes
        self.caller = "scores" if wrt is None else "gradient"
        request = equations.Request(space_of(anneal), duration, None, c_ops, initial_state)
        self.duration, self.curves = request.duration, request.space.curves
        self._starts_in_ground = isinstance(initial_state, str) and initial_state == "ground"
        equation: Any = equations.choose(request)  # Schroedinger or Lindblad, unless it is refused
        self.equation = equation
        needed, task, advice = self.equation.memory(stepping.method)
        copies = 0 if wrt is None else 5
        memory.require(threads * (needed + 16 * copies * self.equation.entries), task, advice)
        self._require(self.equation.refusal(stepping.method))
        system = self._system(request.space)
        if wrt is not None:
            self._require(self._obstacle(system, wrt))
        if wrt is not None and self.equation.c_ops:
            noise = local_noise.generators(self.equation.local_noise, len(system.dims), 0.0)
            copies += adjoint.halvings(local_noise.decay(noise) * self.duration)
            memory.require(threads * (needed + 16 * copies * self.equation.entries), task, advice)
        timeline = Timeline(self.curves.features, self.duration, self.equation.noise_features())
        self.stops = timeline.stops(np.zeros(0))[0]
        self.growth, self.check_sensitivity = twin.growth(system, timeline), check_sensitivity
        self._bounded_energy = -1.0  # up to which the work is known to be within its limit
        # Each problem has its own order of names, and its own H(0).
        is_shared = not (isinstance(initial_state, Mapping) or self._starts_in_ground)
        self.start = self.equation.start().full() if is_shared else None

    def _require(self, obstacle: str | None) -> None:
        if obstacle:
            advice = "Use sweep." if self.wrt is None else "tune's default optimizer needs none."
            raise ValueError(f"{self.caller} cannot take this run, which {obstacle}. {advice}")

    def _obstacle(self, system: AnnealSystem, wrt: Collection[str]) -> str | None:
        if system.feedback.compiled_form == "asked":
            return (
                f"has {system.space.anneal.reinforcement}; it differentiates source=State() on "
                "every spin, in exact or product form, with a floor above 1e-280"
            )
        if self._starts_in_ground and {"A", "B"} & set(wrt):
            return (
                "has initial_state='ground', a start that moves with A(0) and B(0); fix it with "
                "initial_state(anneal, 'ground'), or leave 'A' and 'B' out of wrt"
            )
        if self.equation.c_ops and any(x.varies for x in self.equation.local_noise):
            return "has c_ops that depend on time"
        for name, (_, function) in zip(NAMES, self.curves.functions, strict=False):
            if name in wrt and functions.corners(function) is None:
                return (
                    f"has {name} = {functions.describe(function)}, a function with no values to "
                    f"vary; write it with piecewise or ramp, or leave {name!r} out of wrt"
                )
        return None

    def _system(self, space: Space) -> AnnealSystem:
        return AnnealSystem(
            space, self.duration, self.caller, stiffness_limit=self.limit, shifts=True
        )

    def _stepper(self, system: AnnealSystem, stepping: Stepping) -> splitting.Splitting:
        if (start := self.start) is None:
            start = inputs.checked_state(self.equation.request.initial_state, system.space).full()
        stepper = self.equation.split(system, start, stepping)
        stepper.cancelled = self.cancelled
        return stepper

    def __call__(self, anneal: Anneal) -> Score:
        space, stepping = space_of(anneal), self.stepping
        space.curves = self.curves
        self._require(splitting.refusal(space))
        system = self._system(space)
        if "nsteps" not in stepping.options and system.largest_energy > self._bounded_energy:
            require_bounded_work(system, self.equation)
            self._bounded_energy = system.largest_energy
        (p, found, stepping), change = twin.checked(
            self._run,
            _distance,
            system,
            stepping,
            self.growth,
            may_check=self.check_sensitivity,
            may_tighten=True,
        )
        error = 0.0
        if found is not None and self.check_slopes and not sensitivities.is_sensitive(change):
            found, error = self._refined(system, found, stepping)
            p = found.probabilities
        success, energy = map(float, space.target.measure(p, None))
        if self.objective == "log_success" and success < 1e-300:
            raise ValueError("the success is 0, so it has no logarithm; use objective='energy'")
        values = {"success": success, "log_success": math.log(success or 1), "energy": energy}
        factor = 1 / success if self.objective == "log_success" else 1.0
        slopes = {} if found is None else self._named(system, found.slopes[0], factor)
        return Score(values[self.objective], slopes, change or 0.0, error)

    def _run(self, system: AnnealSystem, stepping: Stepping, is_twin: bool) -> _Run:
        if self.wrt is not None and not is_twin:
            found = self._adjoint(system, stepping)
            return _Run(found.probabilities, found, stepping)
        stepper = self._stepper(system, stepping)
        stepper.run(self.stops)
        return _Run(stepper.probabilities(), None, stepping)

    def _refined(
        self, system: AnnealSystem, found: adjoint.Adjoint, stepping: Stepping
    ) -> tuple[adjoint.Adjoint, float]:
        """Steps that suit the state may be too long for its slopes, as where r or A is 0.

        Returns the slopes' error too, if it stays far above the tolerance.
        """
        atol = splitting.steppers.options_of(stepping)["atol"]
        tolerance = max(atol, _SLOPE_ERROR)
        for _ in range(_REFINEMENTS):
            if self._slope_error(system, found) <= tolerance:
                return found, 0.0
            atol /= 64
            shorter = {"atol": atol, "max_step": self.duration / found.steps / 2}
            found = self._adjoint(system, replace(stepping, options=stepping.options | shorter))
        error = self._slope_error(system, found)
        return found, error if error > 10 * tolerance else 0.0

    def _adjoint(self, system: AnnealSystem, stepping: Stepping) -> adjoint.Adjoint:
        target = system.space.target
        weights = system.energies
        if self.objective != "energy":
            weights = np.zeros(system.size)
            weights[target.solutions] = 1
        stepper = self._stepper(system, stepping)
        return adjoint.Adjoint(stepper, self.stops, weights, check=self.check_slopes)

    def _slope_error(self, system: AnnealSystem, found: adjoint.Adjoint) -> float:
        """Each slope counts as the change that doubling its function would make."""
        target, tables = system.space.target, self.curves.standard
        units = [max(abs(x.series).max(), 1 / self.duration) for x in tables[:3]]
        units += [1, 1 / len(system.dims), 1]
        largest = change = 0.0
        for name, unit, fine, coarse in zip(NAMES, units, *found.slopes, strict=True):
            largest = max(largest, unit * abs(fine).max())
            change = max(change, unit * abs(fine - coarse).max() * (name in (self.wrt or ())))
        success = target.measure(found.probabilities, None)[0]
        scale = target.highest - target.lowest if self.objective == "energy" else success
        return float(change / 15 / (max(largest, 1e-3 * scale) + 1e-300))

    def _named(self, system: AnnealSystem, slopes: adjoint.Slopes, factor: float) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, (_, function), values in zip(NAMES, self.curves.functions, slopes, strict=False):
            is_absent = name in ("r", "lam") and system.feedback.term is None
            values = values.sum(keepdims=True) if functions.is_constant(function) else values
            found[name] = factor * values[: 0 if is_absent else None]
        found["q"] = factor * slopes.exponent.item() / len(system.dims)
        found["duration"] = factor * slopes.time.item() / self.duration
        if not all(np.isfinite(x).all() for x in found.values()):
            raise ValueError(
                "the slopes overflow, since S is huge where W is 0; bring q nearer 0, or bound S "
                "with Reinforcement(floor=...)"
            )
        return {name: x for name, x in found.items() if name in (self.wrt or ())}
