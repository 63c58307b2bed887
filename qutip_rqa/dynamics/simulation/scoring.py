"""Runs of which only the final objective and its gradient are kept."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._curves import functions
from ..._guards import memory
from ..._reporting import caveats
from ...anneal import Anneal
from ...spaces import space_of
from ..integrators.base import Adjoint, Differentiable
from ..model.run import Run
from .simulation import Simulation

OBJECTIVES = ("success", "log_success", "energy")
_GRADIENT_ERROR = 1e-6  # as a fraction of the largest derivative
_REFINEMENTS = 4
_NO_SEED = np.random.SeedSequence(0)

Gradient = dict[str, np.ndarray | float]


class Score(NamedTuple):
    value: float
    gradient: Gradient
    sensitivity: float
    gradient_error: float


class _Outcome(NamedTuple):
    probabilities: np.ndarray
    measured: tuple[np.ndarray, np.ndarray]  # the success and the energy
    adjoint: Adjoint | None
    run: Run


def _distance(first: _Outcome, second: _Outcome) -> float:
    return float(abs(first.probabilities - second.probabilities).sum() / 2)


def refuse_gradient(obstacle: str | None) -> None:
    if obstacle:
        raise ValueError(
            f"gradient cannot take this run, which {obstacle}. tune's default optimizer needs none."
        )


class Scorer:
    """What the problems on the same sites share. With no ``wrt``, it finds no gradient."""

    def __init__(
        self,
        first: Simulation,
        objective: str,
        wrt: Collection[str] | None,
        threads: int,
        check_gradient: bool,
    ) -> None:
        self.first, self.objective = first, objective
        self.wrt, self.check_gradient = wrt, check_gradient
        equation, integrator = first.equation, first.integrator
        start, curves = equation.request.initial_state, equation.space.curves
        needed, task, advice = integrator.memory(equation)
        if wrt is not None and isinstance(integrator, Differentiable):
            needed += 16 * equation.entries * integrator.adjoint_states(equation)
        memory.require(threads * needed, task, advice)
        is_ground = isinstance(start, str) and start == "ground"
        if wrt is not None and isinstance(integrator, Differentiable):
            refuse_gradient(integrator.adjoint_refusal(equation, first.run))
            moving = dict.fromkeys(x.name for x, _ in equation.space.controls if x.name in wrt)
            if is_ground and moving:
                refuse_gradient(
                    f"has initial_state='ground', a start that moves with {' and '.join(moving)} "
                    "at s = 0; fix it with initial_state(anneal, 'ground'), or leave those out "
                    "of wrt"
                )
            for name in (x for x in curves if x in wrt and curves[x].corners is None):
                refuse_gradient(
                    f"has {name} = {functions.describe(curves[name].function)}, a function with "
                    f"no values to vary; write it with piecewise or ramp, or leave {name!r} out "
                    "of wrt"
                )
        first.growth  # noqa: B018 (it is cached, for the other problems to share)
        # Each problem has its own order of names and its own H(0), and may bring its own driver.
        if equation.space.has_transverse_field and not (is_ground or isinstance(start, Mapping)):
            equation.shared_start = equation.start()

    def __call__(self, anneal: Anneal) -> Score:
        first = self.first
        is_first = anneal is first.equation.space.anneal
        simulation = first if is_first else first.for_space(space_of(anneal))

        def compute(run: Run, is_perturbed: bool) -> _Outcome:
            if self.wrt is not None and not is_perturbed:
                return self._differentiated(simulation, run)
            stepper = simulation.integrator.prepare(simulation.equation, run)(_NO_SEED)
            stepper.finish(run.timeline)
            return _Outcome(p := stepper.probabilities(), stepper.measure(p), None, run)

        (outcome, change), error = simulation.checked(compute, _distance), 0.0
        if outcome.adjoint and self.check_gradient and not caveats.is_sensitive(change):
            outcome, error = self._refined(simulation, outcome)
        success, energy = map(float, outcome.measured)
        if self.objective == "log_success" and success < 1e-300:
            raise ValueError("the success is 0, so it has no logarithm; use objective='energy'")
        values = {"success": success, "log_success": math.log(success or 1), "energy": energy}
        factor = 1 / success if self.objective == "log_success" else 1.0
        run, adjoint = outcome.run, outcome.adjoint
        gradient = self._named(run, adjoint.gradients[0], factor) if adjoint else {}
        return Score(values[self.objective], gradient, change or 0.0, error)

    def _differentiated(self, simulation: Simulation, run: Run) -> _Outcome:
        target, integrator = run.system.space.target, simulation.integrator
        weights = target.excitations if run.system.shift else target.energies
        if self.objective != "energy":
            weights = np.zeros(run.system.size)
            weights[target.solutions] = 1
        assert isinstance(integrator, Differentiable)
        found = integrator.adjoint(simulation.equation, run, weights, self.check_gradient)
        return _Outcome(found.probabilities, target.measure(found.probabilities, None), found, run)

    def _refined(self, simulation: Simulation, outcome: _Outcome) -> tuple[_Outcome, float]:
        """Steps that suit the state may be too long for its gradient, as where r or A is 0.

        Returns the gradient's error too, if it stays far above the tolerance.
        """
        run = outcome.run
        atol = run.final_error or run.tolerance
        tolerance = max(atol, _GRADIENT_ERROR)
        for _ in range(_REFINEMENTS):
            if self._error(outcome) <= tolerance:
                return outcome, 0.0
            assert outcome.adjoint is not None
            atol, max_step = atol / 64, run.system.duration / outcome.adjoint.steps / 2
            shorter = replace(run.options, atol=atol, rtol=None, max_step=max_step)
            outcome = self._differentiated(simulation, replace(run, options=shorter))
        error = self._error(outcome)
        return outcome, error if error > 10 * tolerance else 0.0

    def _error(self, outcome: _Outcome) -> float:
        """The derivative by an energy counts as the change that doubling it would make."""
        assert outcome.adjoint is not None
        system, (fine, coarse) = outcome.run.system, outcome.adjoint.gradients
        target, largest, change = system.space.target, 0.0, 0.0
        for name, values in fine.items():
            curve, both = system.space.curves.get(name), np.array([values, values - coarse[name]])
            if curve and curve.is_energy:
                both *= max(abs(curve.table.series).max(), 1 / system.duration)
            sizes = abs(both.sum(axis=1)) if curve and curve.is_number else abs(both).max(axis=1)
            largest = max(largest, sizes[0])
            change = max(change, sizes[1] * (name in (self.wrt or ())))
        is_energy = self.objective == "energy"
        scale = target.highest - target.lowest if is_energy else float(outcome.measured[0])
        return float(change / 15 / (max(largest, 1e-3 * scale) + 1e-300))

    def _named(self, run: Run, gradients: dict[str, np.ndarray], factor: float) -> Gradient:
        found: Gradient = {}
        for name, curve in run.system.space.curves.items():
            values = factor * gradients[name]
            values = values.sum(keepdims=True) if functions.is_constant(curve.function) else values
            found[name] = values.item() if curve.is_number else values
        # An anneal without reinforcement answers for its parameters too.
        if "r" not in found:
            found |= {"r": np.zeros(0), "lam": np.zeros(0), "q": 0.0}
        found["duration"] = factor * gradients["duration"].item() / run.system.duration
        if not all(np.isfinite(x).all() for x in found.values()):
            raise ValueError(
                "the gradient overflows, since S is huge where W is 0; bring q nearer 0, or bound "
                "S with Reinforcement(floor=...)"
            )
        return {name: x for name, x in found.items() if name in (self.wrt or ())}
