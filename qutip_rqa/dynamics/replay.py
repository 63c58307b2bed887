"""From the result of a run with feedback to an anneal that applies the same controls without it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from .._curves.functions import Weight
from .._curves.interpolation import interpolated
from .._guards import checks
from .._reporting.caveats import MUTED
from ..anneal import Anneal
from ..errors import warn
from ..pauli import Hermitian, PauliSum
from ..reinforcement import DiagonalLaw, FeedbackLaw
from ..reinforcement.bases import ComputationalBasis
from ..reinforcement.frames import Frame
from ..reinforcement.sites import RotatedDiagonal
from ..spaces import space_of
from ..storage.encoding import is_complete
from .evolution import evolve
from .model import inputs
from .result import ControlHistory, EvolutionResult
from .trajectories import trajectories

_MOST_TIMES = 6500
_NEGLIGIBLE = 1e-7  # the largest phase that a part of a diagonal may add, if it is left out


def history_of(result: EvolutionResult) -> ControlHistory:
    history = result.control_history or _repeated(result, result.times).control_history
    assert history is not None
    return history


def _repeated(
    result: EvolutionResult, times: np.ndarray, replay: Anneal | None = None
) -> EvolutionResult:
    """The same run at other times, or the ``replay`` under the same conditions."""
    settings: dict[str, Any] = {**result.settings, "e_ops": None}
    anneal = result.anneal if replay is None else replay
    if not is_complete([anneal, settings]):
        raise ValueError(
            "this needs the run to be repeated, but its functions were not saved. Run it again, "
            "with options={'store_controls': True}"
        )
    kept = {k: x for k, x in settings["options"].items() if not k.startswith(("store", "progress"))}
    settings["options"] = kept | {"store_controls": True}
    if inputs.has_arrays(settings["c_ops"]):  # these belong to the first run's times
        settings["c_ops"] = [
            inputs.evolving(x, result.times) if isinstance(x, list) else x
            for x in settings["c_ops"]
        ]
    if replay is None:
        settings["method"] = result.method
    elif isinstance(start := settings["initial_state"], str) and start == "ground":
        settings["initial_state"] = inputs.checked_state(start, space_of(result.anneal))
    settings |= {"check_sensitivity": False, "stiffness_limit": math.inf}
    solver, token = trajectories if "feedback" in settings else evolve, MUTED.set(True)
    try:
        return solver(anneal, result.duration, times=times, seed=result.seed, **settings)
    finally:
        MUTED.reset(token)


def open_loop(result: EvolutionResult, tolerance: float | None) -> Anneal:
    tolerance = None if tolerance is None else checks.positive("tolerance", tolerance)
    if not result.anneal._laws:
        return result.anneal
    settings, duration = {**result.settings, "e_ops": None}, result.duration
    can_repeat, times = is_complete([result.anneal, settings]), np.linspace(0, duration, 101)
    history = result.control_history
    if history is None or (can_repeat and len(result.times) < len(times)):
        history = _repeated(result, times).control_history
    else:
        times = np.linspace(0, duration, max(len(result.times), len(times)))
    best, least = _anneal_of(result, history), math.inf
    if tolerance is None or result.seed is not None:
        return best
    if not is_complete(settings):
        warn("the replay was not checked, since the run's noise was not saved")
        return best
    replay = best
    while True:
        final = _repeated(result, times[-1:], replay).probabilities
        if (distance := abs(final - result.probabilities).sum() / 2) < least:
            best, least = replay, distance
        times = np.linspace(0, duration, 2 * len(times) - 1)
        # Aiming lower leaves room for the energy and other means.
        if least <= tolerance / 5 or len(times) > _MOST_TIMES or not can_repeat or result.sensitive:
            break
        replay = _anneal_of(result, _repeated(result, times).control_history)
    if least > tolerance:
        warn(
            f"the replay's final distribution differs from the result's by {least:.2g}. Record "
            "the run at more times, or list the jumps of a law in its attribute kinks"
        )
    return best


def _anneal_of(result: EvolutionResult, history: ControlHistory | None) -> Anneal:
    assert history is not None
    anneal, s = result.anneal, history.times / result.duration
    terms: dict[str, tuple[Hermitian, Weight]] = {
        weight.name: term for weight, term in zip(anneal._weights()[2:], anneal.terms, strict=True)
    }
    names = (name for k in itertools.count() if (name := f"u{k}") not in terms)
    for law, frame, values in zip(
        anneal._laws, space_of(anneal).frames, history.values, strict=True
    ):
        if isinstance(law, FeedbackLaw):
            operators = list(law.controls)
        else:
            order = frame.order_of(law.on if isinstance(law, DiagonalLaw) else None)
            values = values if order is None else values[:, np.argsort(order)]
            operators, values = _decomposed(frame, values, result.duration)
        for operator, weight in zip(operators, interpolated(s, values), strict=True):
            terms[next(names)] = operator, weight
    return anneal.replace(reinforcement=None, terms=terms)


def _decomposed(
    frame: Frame, diagonals: np.ndarray, duration: float
) -> tuple[list[Hermitian], np.ndarray]:
    """Operators and their weights at each time. A constant, which turns the phase, is dropped."""
    basis, diagonals = frame.basis, diagonals - diagonals.mean(axis=1, keepdims=True)
    if isinstance(basis, ComputationalBasis) and frame.rotation is None and set(frame.dims) == {2}:
        fields = basis.marginals(diagonals) @ [1.0, -1.0] / basis.size
        sums = (basis.sum_over_spins(np.outer(row, [1.0, -1.0])) for row in fields)
        rest = max(abs(x - y).max() for x, y in zip(sums, diagonals, strict=True))
        if rest * duration <= _NEGLIGIBLE:
            return [PauliSum({f"Z{site}": 1}) for site in sorted(frame.on)], fields
    left, sizes, right = np.linalg.svd(diagonals, full_matrices=False)
    heights = abs(right).max(axis=1)
    weights = left * (sizes * heights)
    kept = abs(weights).max(axis=0) * duration > _NEGLIGIBLE
    return list(_operators(frame, right[kept] / heights[kept, None])), weights[:, kept]


def _operators(frame: Frame, diagonals: np.ndarray) -> Iterator[qutip.Qobj]:
    for values in map(frame.spread, diagonals):
        if frame.rotation is None:
            matrix = sparse.diags_array(values)
        else:
            matrix = RotatedDiagonal(frame.rotation, values, 1.0).matrix()
        yield qutip.Qobj(sparse.csr_matrix(matrix, dtype=complex), dims=[list(frame.dims)] * 2)
