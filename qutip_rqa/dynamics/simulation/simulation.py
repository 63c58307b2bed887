"""The set-up that `evolve`, `trajectories`, `scores` and `gradient` share."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from qutip.solver import IntegratorException

from ..._curves.curve import Curve
from ..._curves.functions import Steps, Weight
from ..._native import ONE_THREAD, ThreadPool
from ..._operators import Control, Diagonal
from ...errors import FeedbackError, StiffnessError
from ...reinforcement.description import Sources
from ...reinforcement.law import Law
from ...spaces import Space
from .. import integrators
from ..equations import Equation
from ..model.options import Options, checked_options
from ..model.run import Run
from ..model.system import AnnealSystem
from ..model.timeline import Timeline

T = TypeVar("T")

_MOST_PHASE = 1e7
_HARMLESS_GROWTH = 16.0  # in e-folds, which take an error of 1e-16 to 1e-9
_NEEDS_REPAIR = 1e-6  # a change that leaves the first run's error uncertain at 1e-7
_BEYOND_REPAIR = 0.05  # a change after which shorter steps would not help


@dataclass
class Simulation:
    """An equation with its integrator. ``caller`` is the public function that messages name."""

    equation: Equation
    options: Options
    caller: str
    sources: Sources
    stiffness_limit: float
    check_sensitivity: bool
    pool: ThreadPool = ONE_THREAD
    cancelled: threading.Event | None = None
    ease: float = 1.0  # a factor on the default tolerance

    def __post_init__(self) -> None:
        for name in self.equation.ignored_options:
            self.options.of_qutip.pop(name, None)
        self.integrator = integrators.choose(self.equation, self.options)

    def for_space(self, space: Space) -> Simulation:
        """The same for another problem on the same sites, which shares its tables."""
        self.equation.space.share_with(space)
        other = copy.copy(self)
        other.equation = self.equation.for_space(space)
        other.integrator = integrators.choose(other.equation, self.options)
        vars(other).pop("run", None)
        return other

    @cached_property
    def timeline(self) -> Timeline:
        equation = self.equation
        duration = equation.request.duration
        return Timeline(equation.space.features, duration, equation.noise_features())

    @cached_property
    def run(self) -> Run:
        equation, integrator, duration = self.equation, self.integrator, self.timeline.duration
        given = self.caller, self.sources, self.stiffness_limit, self.pool
        system = AnnealSystem(equation.space, duration, *given, shifts=True)
        if equation.resolves_phases and not self.options.nsteps:
            _require_bounded_work(system, equation)
        limits = self.ease * integrator.tolerance, self.options.nsteps or integrator.max_steps
        return Run(system, self.timeline, self.options, *limits, self.cancelled)

    @cached_property
    def growth(self) -> float:
        """An upper estimate of how much the feedback can amplify a perturbation, in e-folds."""
        laws, features = _exact_laws(self.run), self.timeline.features
        if not laws:
            return 0.0
        edges = features.grid(max(16 // (len(features.edges) - 1), 2))
        rates = sum(law.growth_rate((edges[1:] + edges[:-1]) / 2) for law in laws)
        return self.timeline.duration * float(np.diff(edges) @ rates)

    def checked(
        self, compute: Callable[[Run, bool], T], distance: Callable[[T, T], float]
    ) -> tuple[T, float | None]:
        """The outcome of ``compute(run, is_perturbed)``, and how far a perturbed run moves it.

        Feedback amplifies the integrator's errors too. So unless the user has set the tolerance,
        the perturbed run takes longer steps, and if the two part a little, both run again with
        much shorter ones.
        """

        def compared(own: Run, other: Run) -> tuple[T, float | None]:
            outcome = compute(own, False)
            measured = sum(law.measured_growth_rate() for law in _exact_laws(own))
            growth = self.growth + measured * self.timeline.duration
            if not self.check_sensitivity or growth <= _HARMLESS_GROWTH:
                return outcome, None
            try:
                return outcome, distance(outcome, compute(_perturbed(other), True))
            except (
                StiffnessError,
                FeedbackError,
                IntegratorException,
            ):  # it went where the first run did not
                return outcome, math.inf

        run = self.run
        if not self.equation.refines_tolerance or run.final_error:
            return compared(run, run)
        if self.integrator.sums_errors:
            # On random anneals, errors begin to be amplified at about half the harmless growth.
            run = run.eased(30 ** -min(max(2 * self.growth / _HARMLESS_GROWTH - 1, 0), 1))
        outcome, change = compared(run, run.eased(30))
        if change is None or not _NEEDS_REPAIR < change < _BEYOND_REPAIR:
            return outcome, change
        return compared(run.eased(1e-3), run.eased(1e-3))


def require_runnable(equation: Equation, sources: Sources) -> None:
    """Raise what a run with the default options would, without starting it."""
    options = checked_options(None, None, 1, False)
    simulation = Simulation(equation, options, "it", sources, math.inf, False)
    AnnealSystem(equation.space, 1e-9, "it", sources, math.inf, simulation.pool, shifts=True)


def _exact_laws(run: Run) -> list[Law]:
    """Those that see the state itself. The noise of any measurement outweighs rounding."""
    laws = [part.law for part in run.system.feedback.parts]
    is_measured = any(law.description.source._is_random for law in laws)
    return [] if is_measured else [law for law in laws if law.needs_state]


def _perturbed(run: Run) -> Run:
    """H moves by about the integrator's error, with a smaller part that breaks every symmetry."""
    system, target = run.system, run.system.space.target
    shape = (target.energies - target.lowest) / (target.highest - target.lowest or 1.0)
    shape += np.random.default_rng(0).uniform(-0.01, 0.01, system.size)
    shape *= min(1e-11 * system.largest_norm or math.inf, 1e-7 / system.duration)
    weight: Weight = 1.0
    if isinstance(B := system.space.curves["B"].function, Steps) and B.values.any():
        weight = Steps(B.edges, 1.0 * (B.values != 0))  # so that layers stay exact
    control = Control(Curve("the perturbation", weight), Diagonal(shape, norm=0.0))
    return replace(run, system=system.with_control(control))


def _require_bounded_work(system: AnnealSystem, equation: Equation) -> None:
    norm = system.largest_norm + equation.noise_rate(system.largest_norm)
    if norm * system.duration > _MOST_PHASE:
        raise ValueError(
            f"energies and rates of {norm:.3g} over a duration of {system.duration:g} need some "
            f"{norm * system.duration:.0e} steps, and the limit is {_MOST_PHASE:.0e}. Rescale "
            "the problem, shorten the duration, or set options['nsteps'] to go on regardless."
            + equation.advice_if_long
        )
