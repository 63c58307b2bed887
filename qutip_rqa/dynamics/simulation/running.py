"""From an equation to the result of `evolve` or `trajectories`."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..._guards import checks
from ..._native import ThreadPool
from ..._reporting import caveats
from ..model import inputs
from ..model.options import Recording
from ..model.run import Run
from ..result import EvolutionResult
from .recording import Recorder
from .simulation import Simulation


def simulate(
    simulation: Simulation,
    e_ops: inputs.Observables,
    options: Mapping[str, object] | None,
    runs: int,
    seed: int | None,
) -> EvolutionResult:
    equation, request = simulation.equation, simulation.equation.request
    is_random = equation.is_random or request.is_measured
    runs, seed = checks.integer("runs", runs), checks.seed(seed)
    if runs > 1 and not is_random:
        raise ValueError("runs > 1 needs a source that is random, Shots or WeakMeasurement")
    observables, count = inputs.checked_e_ops(e_ops, equation.dims), runs * equation.runs_in_one

    def compute(run: Run, is_perturbed: bool) -> EvolutionResult:
        kept = (
            ({}, Recording(store_controls=False))
            if is_perturbed
            else (observables, run.options.recording)
        )
        recorder = Recorder(run.system, run.timeline, request.times, count, *kept)
        start = simulation.integrator.prepare(equation, run)
        for stream in np.random.SeedSequence(seed).spawn(count):
            # Jumps draw from the stream itself, so measurements beside them need another.
            shared = equation.is_random and request.is_measured
            own = stream.spawn(1)[0] if shared else stream
            run.system.feedback.begin(np.random.default_rng(own))
            recorder.run(start(stream))
        settings = {"c_ops": request.c_ops, **equation.settings(), "e_ops": e_ops}
        settings |= {"initial_state": request.initial_state, "options": dict(options or {})}
        settings["runs"] = runs
        if forms := {x.law.approximation for x in run.system.feedback.parts} - {None}:
            settings["approximation"] = None if len(forms) > 1 else forms.pop()
        return recorder.result(simulation.integrator.name, seed if is_random else None, settings)

    with closing(ThreadPool(simulation.options.threads)) as simulation.pool:
        result, change = simulation.checked(compute, _largest_change)
    excitation = equation.initial_excitation()
    caveats.report(change)
    caveats.report_start(excitation)
    caveats.report_idle(is_idle := equation.space.has_idle_reinforcement(result.probabilities))
    result = replace(
        result, sensitivity=change, initial_excitation=excitation, reinforcement_idle=is_idle
    )
    return equation.review(result)._detached("anneal", "settings")


def _largest_change(first: EvolutionResult, second: EvolutionResult) -> float:
    """The largest change of a probability; in an average, what is beyond four standard errors."""
    if first.success_error is None:
        changes = [abs(first.probabilities - second.probabilities).sum() / 2]
    else:
        change = abs(first.success_probability - second.success_probability)
        changes = [0.0, change - 4 * math.hypot(first.success_error, second.success_error or 0)]
    for name in ("success", "spins"):
        noise = np.hypot(first.errors.get(name, 0), second.errors.get(name, 0))
        changes.append((abs(getattr(first, name) - getattr(second, name)) - 4 * noise).max())
    return float(max(changes))
