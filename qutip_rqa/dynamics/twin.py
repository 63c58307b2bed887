"""A second run with a slightly different Hamiltonian, which shows what rounding decides."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from qutip.solver import IntegratorException

from .._curves import functions
from .._reporting import sensitivities
from ..errors import StiffnessError
from .generator import Generator
from .recording import Recorder
from .result import EvolutionResult

_HARMLESS_GROWTH = 16.0  # in e-folds, which take an error of 1e-16 to 1e-9


def growth(generator: Generator) -> float:
    """An estimate from above of the e-folds by which the feedback can amplify a perturbation.

    The rate is about |r| W^Q, whose mean over the state is largest when p is uniform.
    """
    term = generator.term
    if term is None or not term.needs_state or generator.measured:
        return 0.0
    features, description = generator.timeline.features, term.reinforcement
    edges = features.grid(max(16 // (len(features.edges) - 1), 2))
    s = (edges[1:] + edges[:-1]) / 2
    r = functions.tabulate("r", description.r, s)
    lam = functions.tabulate("lam", description.lam, s, least=0, infinite=True)
    is_expanded = term.approximation.startswith("cumulant")
    depth = 2 * lam if is_expanded else np.log(2 / (1 + np.exp(-4 * lam)))  # −ln W for each spin
    gain = np.exp(np.minimum(max(-description.q, 0) * depth, 100)) * term.response(lam)
    return generator.duration * float(np.diff(edges) @ (abs(r) * gain))


def checked(
    result: EvolutionResult, generator: Generator, runs: int, run: Callable[[Recorder], None]
) -> EvolutionResult:
    """The result with its ``sensitivity``, if the feedback could have grown enough to matter."""
    if growth(generator) < _HARMLESS_GROWTH:
        return result
    generator.nudge = _nudge(generator)
    recorder = Recorder(generator, result.times, {}, runs, {}, False)
    try:
        run(recorder)
    except (StiffnessError, IntegratorException):  # it went elsewhere, since the first run ended
        change = math.inf
    else:
        change = _distance(result, recorder.result(method="", seed=None, settings={"e_ops": None}))
    sensitivities.report(change, stacklevel=4)
    return dataclasses.replace(result, sensitivity=change)


def _nudge(generator: Generator) -> np.ndarray:
    """Of the size of the integrator's error, with a smaller part that breaks every symmetry."""
    space = generator.space
    norm = max(generator.plain_norm(*space.anneal.schedule(s)) for s in (0.0, 0.5, 1.0))
    lowest, highest = space.energy_range
    shape = (space.energies - lowest) / (highest - lowest or 1.0)
    shape += np.random.default_rng(0).uniform(-0.01, 0.01, space.size)
    return min(1e-11 * norm or math.inf, 1e-7 / generator.duration) * shape


def _distance(first: EvolutionResult, second: EvolutionResult) -> float:
    """The largest change in a probability; for an average, beyond four standard errors."""
    if first.success_error is None:
        changes = [abs(first.probabilities - second.probabilities).sum() / 2]
    else:
        change = abs(first.success_probability - second.success_probability)
        changes = [0.0, change - 4 * math.hypot(first.success_error, second.success_error or 0)]
    for name in ("success", "spins"):
        noise = np.hypot(first.errors.get(name, 0), second.errors.get(name, 0))
        changes.append((abs(getattr(first, name) - getattr(second, name)) - 4 * noise).max())
    return float(max(changes))
