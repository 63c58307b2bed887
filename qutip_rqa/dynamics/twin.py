"""A second run with a slightly different Hamiltonian, which shows what rounding decides."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from qutip.solver import IntegratorException

from .._curves import functions
from .._reporting import sensitivities
from ..errors import StiffnessError
from .result import EvolutionResult
from .system import AnnealSystem
from .timeline import Timeline

_HARMLESS_GROWTH = 16.0  # in e-folds, which take an error of 1e-16 to 1e-9


def is_needed(system: AnnealSystem, timeline: Timeline) -> bool:
    """By an estimate from above of how much the feedback can amplify a perturbation.

    The rate is about |r| W^Q, whose mean over the state is largest when p is uniform.
    """
    term = system.feedback.term
    if term is None or not system.feedback.needs_state:
        return False
    features, description = timeline.features, term.reinforcement
    edges = features.grid(max(16 // (len(features.edges) - 1), 2))
    s = (edges[1:] + edges[:-1]) / 2
    r = functions.tabulate("r", description.r, s)
    lam = functions.tabulate("lam", description.lam, s, least=0, infinite=True)
    is_expanded = term.approximation.startswith("cumulant")
    levels = len(term.basis.spin_values[0])
    uniform = np.log(levels / (1 + (levels - 1) * np.exp(-4 * lam)))  # −ln W for each site
    depth = 2 * lam if is_expanded else uniform
    gain = np.exp(np.minimum(max(-description.q, 0) * depth, 100)) * term.response(lam)
    return system.duration * float(np.diff(edges) @ (abs(r) * gain)) > _HARMLESS_GROWTH


def distance(
    result: EvolutionResult, system: AnnealSystem, run: Callable[[AnnealSystem], EvolutionResult]
) -> float:
    """Run the twin, and warn if it parts from the result."""
    try:
        change = _largest_change(result, run(system.with_field(_nudge(system))))
    except (StiffnessError, IntegratorException):  # it went elsewhere, since the first run ended
        change = math.inf
    sensitivities.report(change, stacklevel=5)
    return change


def _nudge(system: AnnealSystem) -> np.ndarray:
    """Of the size of the integrator's error, with a smaller part that breaks every symmetry."""
    target, norm = system.space.target, max(map(system.norm, (0.0, 0.5, 1.0)))
    shape = (target.energies - target.lowest) / (target.highest - target.lowest or 1.0)
    shape += np.random.default_rng(0).uniform(-0.01, 0.01, system.size)
    return min(1e-11 * norm or math.inf, 1e-7 / system.duration) * shape


def _largest_change(first: EvolutionResult, second: EvolutionResult) -> float:
    """Of a probability; for an average, beyond four standard errors."""
    if first.success_error is None:
        changes = [abs(first.probabilities - second.probabilities).sum() / 2]
    else:
        change = abs(first.success_probability - second.success_probability)
        changes = [0.0, change - 4 * math.hypot(first.success_error, second.success_error or 0)]
    for name in ("success", "spins"):
        noise = np.hypot(first.errors.get(name, 0), second.errors.get(name, 0))
        changes.append((abs(getattr(first, name) - getattr(second, name)) - 4 * noise).max())
    return float(max(changes))
