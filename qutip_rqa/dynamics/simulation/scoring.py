"""Runs of which only the final objective and its gradient are kept."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._curves import functions
from ..._guards import memory
from ..._reporting import caveats
from ...anneal import Anneal
from ...problems import Search
from ...spaces import space_of
from ..equations import Dicke, Equation
from ..integrators.base import Adjoint
from ..model import inputs
from ..model.objective import Final, Goal, Objective, ObjectiveLike
from ..model.run import Run
from .simulation import Simulation

_GRADIENT_ERROR = 1e-6  # as a fraction of the largest derivative
_REFINEMENTS = 4
_NO_SEED = np.random.SeedSequence(0)
Gradient = dict[str, np.ndarray | float]


class Score(NamedTuple):
    value: float
    gradient: Gradient
    sensitivity: float
    gradient_error: float
    is_idle: bool  # whether the reinforcement did nothing


class _Outcome(NamedTuple):
    final: Final
    adjoint: Adjoint | None
    run: Run


def _distance(first: _Outcome, second: _Outcome) -> float:
    return float(abs(first.final.probabilities - second.final.probabilities).sum() / 2)


def _refusal(obstacle: str) -> ValueError:
    return ValueError(
        f"gradient cannot take this run, which {obstacle}. tune's default optimizer needs none."
    )


def _wanted(equation: Equation, wrt: Collection[str]) -> dict[str, np.ndarray]:
    """As in `Goal`, once the run is known to have these derivatives."""
    request, parameters = equation.request, equation.space.parameters
    found: dict[str, np.ndarray] = {}
    for name, (curve, nodes, entries, _) in ((x, parameters[x]) for x in parameters if x in wrt):
        if nodes is None:
            raise _refusal(
                f"has {name} = {functions.describe(curve.function)}, a function with no values to "
                f"vary; write it with piecewise, steps or ramp, or leave {name!r} out of wrt"
            )
        marks = found.setdefault(curve.name, np.zeros(len(curve.table.edges), bool))
        marks[entries] = True
    moving = dict.fromkeys(x.name for x, _ in equation.space.controls if x.name in found)
    if moving and isinstance(request.initial_state, str) and request.initial_state == "ground":
        raise _refusal(
            f"has initial_state='ground', a start that moves with {' and '.join(moving)} at s = 0; "
            "fix it with initial_state(anneal, 'ground'), or leave those out of wrt"
        )
    if "duration" in wrt and inputs.has_arrays(request.c_ops):
        raise _refusal(
            "has an array in c_ops, whose times stretch with the duration; pass it as "
            "qutip.coefficient(array, tlist=...), or leave 'duration' out of wrt"
        )
    return found


class Scorer:
    """What the problems on the same sites share. With no ``wrt``, it finds no gradient."""

    def __init__(
        self,
        first: Simulation,
        objective: ObjectiveLike,
        wrt: Collection[str] | None,
        threads: int,
        check_gradient: bool,
    ) -> None:
        equation, integrator = first.equation, first.integrator
        self.first, self.wrt, self.objective = first, wrt or (), Objective(objective, equation.dims)
        self._goal = (
            None if wrt is None else Goal(self.objective, _wanted(equation, wrt), check_gradient)
        )
        needed, task, advice = integrator.memory(equation)
        if wrt is not None:
            needed += 16 * equation.entries * integrator.adjoint_states(equation, first.run)
        memory.require(threads * needed, task, advice)
        first.growth  # noqa: B018 (it is cached, for the other problems to share)
        # Each problem has its own order of names and its own H(0), and may bring its own driver.
        start = equation.request.initial_state
        is_own = isinstance(start, Mapping) or (isinstance(start, str) and start == "ground")
        if not (
            is_own
            or isinstance(equation, Dicke)
            or isinstance(equation.space.anneal.problem, Search)
        ):
            equation.shared_start = equation.start()

    def __call__(self, anneal: Anneal) -> Score:
        first, goal = self.first, self._goal
        is_first = anneal is first.equation.space.anneal
        simulation = first if is_first else first.for_space(space_of(anneal))
        integrator, equation = simulation.integrator, simulation.equation

        def compute(run: Run, is_perturbed: bool = False) -> _Outcome:
            if goal is not None and not is_perturbed:
                adjoint = integrator.adjoint(equation, run, goal)
                return _Outcome(adjoint.final, adjoint, run)
            run.system.feedback.begin(np.random.default_rng(_NO_SEED))
            stepper = integrator.prepare(equation, run)(_NO_SEED)
            stepper.finish(run.timeline)
            return _Outcome(self.objective.measure(stepper), None, run)

        (outcome, change), error = simulation.checked(compute, _distance), 0.0
        if outcome.adjoint and not caveats.is_sensitive(change):
            outcome, error = self._refined(compute, outcome)
        (_, value), adjoint, run = outcome
        is_idle = equation.space.has_idle_reinforcement(outcome.final.probabilities)
        factor = 1.0
        if self.objective.name == "log_success":
            if value < 1e-300:
                raise ValueError("the success is 0, so it has no logarithm; use objective='energy'")
            value, factor = math.log(value), 1 / value
        gradient = self._named(run, adjoint.gradients[0], factor) if adjoint else {}
        return Score(value, gradient, change or 0.0, error, is_idle)

    def _refined(
        self, compute: Callable[[Run], _Outcome], outcome: _Outcome
    ) -> tuple[_Outcome, float]:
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
            outcome = compute(replace(run, options=shorter))
        error = self._error(outcome)
        return outcome, error if error > 10 * tolerance else 0.0

    def _error(self, outcome: _Outcome) -> float:
        """The derivative by an energy counts as the change that doubling it would make."""
        assert outcome.adjoint is not None and self._goal is not None
        system, (fine, *coarse) = outcome.run.system, outcome.adjoint.gradients
        largest, change = 1e-3 * self.objective.scale(system, outcome.final), 0.0
        for name, values in fine.items() if coarse else ():
            curve, both = (
                system.space.curves.get(name),
                np.array([values, values - coarse[0][name]]),
            )
            if curve and curve.is_energy:
                both *= max(abs(curve.table.series).max(), 1 / system.duration)
            both[1] *= self._goal.wanted.get(name, name in self.wrt)
            sizes = abs(both.sum(axis=1)) if curve and curve.is_number else abs(both).max(axis=1)
            largest, change = max(largest, sizes[0]), max(change, sizes[1])
        return float(change / 15 / (largest + 1e-300))

    def _named(self, run: Run, gradients: dict[str, np.ndarray], factor: float) -> Gradient:
        found: Gradient = {}
        for name, parameter in run.system.space.parameters.items():
            if name in self.wrt:
                by_edge = gradients.get(
                    parameter.curve.name, np.zeros(len(parameter.curve.table.edges))
                )
                values = factor * parameter.gradient(by_edge)
                found[name] = values.item() if parameter.curve.is_number else values
        if "r" not in run.system.space.curves:  # an anneal without reinforcement answers for it too
            found |= {"r": np.zeros(0), "lam": np.zeros(0), "q": 0.0}
        found["duration"] = factor * gradients["duration"].item() / run.system.duration
        found = {name: x for name, x in found.items() if name in self.wrt}
        if not all(np.isfinite(x).all() for x in found.values()):
            raise ValueError(
                "the gradient overflows, since S is huge where W is 0; bring q nearer 0, or bound "
                "S with Reinforcement(floor=...)"
            )
        return found
