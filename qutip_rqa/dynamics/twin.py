"""A second run with a slightly different Hamiltonian, which shows what rounding decides."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from qutip.solver import IntegratorException

from .._curves import functions
from ..errors import StiffnessError
from .methods import Stepping
from .result import EvolutionResult
from .system import AnnealSystem
from .timeline import Timeline

T = TypeVar("T")

_HARMLESS_GROWTH = 16.0  # in e-folds, which take an error of 1e-16 to 1e-9
_NEEDS_REPAIR = 1e-6  # a change that leaves the first run's error in doubt at 1e-7
_BEYOND_REPAIR = 0.05  # a change after which shorter steps would not help


def growth(system: AnnealSystem, timeline: Timeline) -> float:
    """An estimate from above of how much the feedback can amplify a perturbation, in e-folds.

    The rate is about |r| W^Q, whose mean over the state is largest when p is uniform.
    """
    term = system.feedback.term
    if term is None or not system.feedback.needs_state:
        return 0.0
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
    return system.duration * float(np.diff(edges) @ (abs(r) * gain))


def checked(
    run: Callable[[AnnealSystem, Stepping, bool], T],
    distance: Callable[[T, T], float],
    system: AnnealSystem,
    stepping: Stepping,
    growth: float,
    *,
    may_check: bool,
    may_tighten: bool,
) -> tuple[T, float | None]:
    """The outcome of ``run(system, stepping, is_twin)``, and how far that of a twin lies from it.

    Feedback amplifies the integrator's errors too. So unless the user has set the tolerance, the
    twin takes longer steps, and if the two part a little, both run again with much shorter ones.
    """

    def with_twin(own: Stepping, of_twin: Stepping) -> tuple[T, float | None]:
        outcome = run(system, own, False)
        if not may_check or growth <= _HARMLESS_GROWTH:
            return outcome, None
        try:
            return outcome, distance(outcome, run(_nudged(system), of_twin, True))
        except (StiffnessError, IntegratorException):  # it went elsewhere, as the first run ended
            return outcome, math.inf

    if not may_tighten or stepping.options.keys() & {"atol", "rtol"}:
        return with_twin(stepping, stepping)
    if stepping.method.splits:
        # On random anneals, errors begin to be amplified at about half the harmless growth.
        stepping = stepping.eased(30 ** -np.clip(2 * growth / _HARMLESS_GROWTH - 1, 0, 1).item())
    outcome, change = with_twin(stepping, stepping.eased(30))
    if change is None or not _NEEDS_REPAIR < change < _BEYOND_REPAIR:
        return outcome, change
    return with_twin(stepping.eased(1e-3), stepping.eased(1e-3))


def _nudged(system: AnnealSystem) -> AnnealSystem:
    """By about the integrator's error, with a smaller part that breaks every symmetry."""
    target, norm = system.space.target, system.largest_norm
    shape = (target.energies - target.lowest) / (target.highest - target.lowest or 1.0)
    shape += np.random.default_rng(0).uniform(-0.01, 0.01, system.size)
    return system.with_field(min(1e-11 * norm or math.inf, 1e-7 / system.duration) * shape)


def largest_change(first: EvolutionResult, second: EvolutionResult) -> float:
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
