"""From an equation and a method to a result: check the memory, step, record."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from .._guards import checks, memory
from .._native import Team
from .._reporting import sensitivities
from ..reinforcement.description import Abilities
from . import inputs, twin
from .equations import Equation
from .methods import METHODS, Stepping
from .recording import Recorder
from .result import EvolutionResult
from .system import AnnealSystem
from .timeline import Timeline

_MOST_PHASE = 1e7


def simulate(
    equation: Equation,
    stepping: Stepping,
    solver: str,
    abilities: Abilities,
    *,
    e_ops: Any,
    options: Any,
    runs: int,
    seed: int | None,
    stiffness_limit: float,
    check_sensitivity: bool,
) -> EvolutionResult:
    request, space = equation.request, equation.space
    is_random = equation.is_random or request.feedback.is_random
    runs, seed, duration = checks.integer("runs", runs), checks.seed(seed), request.duration
    if runs > 1 and not is_random:
        raise ValueError("runs > 1 needs a source that is random, Shots or WeakMeasurement")
    stepping = _fastest(equation, stepping)
    _require_feasible(equation, stepping)
    observables, count = inputs.checked_e_ops(e_ops, equation.dims), runs * equation.runs_in_one
    timeline = Timeline(space.curves.features, duration, equation.noise_features())

    def run(system: AnnealSystem, own: Stepping, is_twin: bool) -> EvolutionResult:
        recording = {} if is_twin else {"e_ops": observables, **stepping.recording}
        recorder = Recorder(system, timeline, request.times, count, **recording)
        start = equation.prepare(system, timeline, own)
        for stream in np.random.SeedSequence(seed).spawn(count):
            # Jumps draw from the stream itself, so measurements beside them need another.
            shared = equation.is_random and request.feedback.is_random
            system.feedback.begin(np.random.default_rng(stream.spawn(1)[0] if shared else stream))
            recorder.run(start(stream))
        settings = {"c_ops": request.c_ops, **equation.settings(), "e_ops": e_ops}
        settings |= {"initial_state": request.initial_state, "options": dict(options or {})}
        label = equation.label(stepping.method)
        return recorder.result(label, seed if is_random else None, settings | {"runs": runs})

    with closing(Team(stepping.threads)) as team:
        system = AnnealSystem(
            space, duration, solver, abilities, stiffness_limit, team, shifts=True
        )
        if "nsteps" not in stepping.options:
            require_bounded_work(system, equation)
        excitation = equation.initial_excitation()
        growth = twin.growth(system, timeline)
        result, change = twin.checked(
            run,
            twin.largest_change,
            system,
            stepping,
            growth,
            may_check=check_sensitivity,
            may_tighten=equation.has_a_choice,
        )
    sensitivities.report(change, stacklevel=4)
    sensitivities.report_start(excitation, stacklevel=4)
    return equation.review(replace(result, sensitivity=change, initial_excitation=excitation))


def _fastest(equation: Equation, stepping: Stepping) -> Stepping:
    for method in map(METHODS.__getitem__, equation.fast_methods() if stepping.is_free else ()):
        if equation.memory(method)[0] <= memory.limit() and not equation.refusal(method):
            return replace(stepping, method=method)
    return stepping


def _require_feasible(equation: Equation, stepping: Stepping) -> None:
    method = stepping.method
    needed, task, advice = equation.memory(method)
    if method.has_jacobian and needed <= memory.limit():
        needed += 32 * equation.entries**2
        task, advice = f"The Jacobian of method={method.name!r}", "Use 'vern7' instead."
    memory.require(needed, task, advice)
    if reason := equation.refusal(method):
        able = ", ".join(repr(name) for name, x in METHODS.items() if not equation.refusal(x))
        raise ValueError(
            f"method={method.name!r} cannot step this run, which {reason}. Use {able}."
        )
    if stepping.threads > 1 and not method.splits:
        raise ValueError(f"threads > 1 needs method='split', got {method.name!r}")


def require_bounded_work(system: AnnealSystem, equation: Equation) -> None:
    if not equation.follows_phases:
        return
    norm = system.largest_norm + equation.noise_rate(system.largest_norm)
    if norm * system.duration > _MOST_PHASE:
        raise ValueError(
            f"energies and rates of {norm:.3g} over a duration of {system.duration:g} need some "
            f"{norm * system.duration:.0e} steps, and the limit is {_MOST_PHASE:.0e}. Rescale "
            "the problem, shorten the duration, or set options['nsteps'] to go on regardless."
            + equation.hurry
        )
