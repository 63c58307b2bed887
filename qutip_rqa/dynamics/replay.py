"""From the result of a run with feedback to an anneal that applies the same controls without it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from .._curves.functions import Weight
from .._curves.interpolation import interpolated, unmarked_jumps
from .._guards import checks
from .._reporting.caveats import MUTED
from ..anneal import Anneal
from ..errors import warn
from ..pauli import Hermitian, PauliSum
from ..reinforcement import DiagonalLaw, FeedbackLaw, WeakMeasurement
from ..reinforcement.bases import ComputationalBasis
from ..reinforcement.frames import Frame
from ..reinforcement.sites import RotatedDiagonal
from ..spaces import space_of
from ..storage.encoding import is_complete
from .evolution import evolve
from .model import inputs
from .model.timeline import COINCIDENT
from .result import ControlHistory, EvolutionResult
from .trajectories import trajectories

_MOST_TIMES, _MOST_ROUNDS = 6500, 12
_NEGLIGIBLE = 1e-7  # the largest phase that a part of a diagonal may add, if it is left out


def history_of(result: EvolutionResult) -> ControlHistory:
    history = result.control_history or _recorded(result, result.times)
    if history is None:
        raise ValueError(
            "the controls were not kept, and the run cannot be repeated, since its functions were "
            "not saved or no longer give the same result. Run it again, with "
            "options={'store_controls': True}"
        )
    return history


def history_at_times(result: EvolutionResult) -> ControlHistory:
    """With a row for each of the result's times, taken after any jump there."""
    history = history_of(result)
    rows = np.searchsorted(history.times, result.times + 2 * COINCIDENT * result.duration) - 1
    return ControlHistory(result.times, [values[rows] for values in history.values])


def _recorded(result: EvolutionResult, times: np.ndarray) -> ControlHistory | None:
    """The controls at these times, or None if the run cannot be repeated faithfully."""
    if not is_complete([result.anneal, {**result.settings, "e_ops": None}]):
        return None
    repeated, is_same_run = _repeated(result, times), np.array_equal(times, result.times)
    change = _distance(repeated, result)
    if is_same_run:
        change = max(change, abs(repeated.spins - result.spins).max())
    elif "feedback" in result.settings:  # other times draw other jumps
        return repeated.control_history if _recorded(result, result.times) else None
    return repeated.control_history if change <= max(1e-4, 10 * result._accuracy()) else None


def _distance(first: EvolutionResult, second: EvolutionResult) -> float:
    return float(abs(first.probabilities - second.probabilities).sum() / 2)


def _repeated(
    result: EvolutionResult, times: np.ndarray, replay: Anneal | None = None
) -> EvolutionResult:
    """The same run at other times, or the ``replay`` under the same conditions."""
    settings: dict[str, Any] = {**result.settings, "e_ops": None}
    anneal = result.anneal if replay is None else replay
    kept = {k: x for k, x in settings["options"].items() if not k.startswith(("store", "progress"))}
    settings["options"] = kept | {"store_controls": True}
    if inputs.has_arrays(settings["c_ops"]):  # these belong to the first run's times
        settings["c_ops"] = [
            inputs.evolving(x, result.times) if isinstance(x, list) else x
            for x in settings["c_ops"]
        ]
    if replay is None:
        settings["method"] = result.method
    else:
        settings.pop("approximation", None)
        if isinstance(start := settings["initial_state"], str) and start == "ground":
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
    duration, history = result.duration, result.control_history
    times = np.linspace(0, duration, max(len(result.times), 101))
    if history is None or _is_sparse(history):
        history = _recorded(result, times) or history_of(result)
    best, least = _anneal_of(result, history), math.inf
    has_noise = is_complete({**result.settings, "e_ops": None})
    if tolerance is None or not has_noise or not _has_one_hamiltonian(result):
        if _is_sparse(history):
            raise ValueError(
                "the controls were kept at too few times for a replay that is not checked, and the "
                "run cannot be repeated. Run it again, and record it at 101 or more times"
            )
        if tolerance is not None and not has_noise:
            warn("the replay was not checked, since the run's noise was not saved")
        return best
    replay = best
    for _ in range(_MOST_ROUNDS):
        if (distance := _distance(_repeated(result, times[-1:], replay), result)) < least:
            best, least = replay, distance
        # Aiming lower leaves room for the energy and other means.
        if least <= tolerance / 5 or result.sensitive:
            break
        times = _refined(times, history, tolerance)
        if len(times) > _MOST_TIMES or (finer := _recorded(result, times)) is None:
            break
        replay = _anneal_of(result, history := finer)
    if least > tolerance:
        warn(
            f"the replay's final distribution differs from the result's by {least:.2g}. Record "
            "the run at more times"
        )
    return best


def _is_sparse(history: ControlHistory) -> bool:
    return bool(np.diff(history.times).max() > history.times[-1] / 90)


def _has_one_hamiltonian(result: EvolutionResult) -> bool:
    """Whether the state follows from the controls alone, so that a replay can be checked."""
    acts_back = any(isinstance(law.source, WeakMeasurement) for law in result.anneal._laws)
    return result.settings["runs"] == 1 and "feedback" not in result.settings and not acts_back


def _refined(times: np.ndarray, history: ControlHistory, tolerance: float) -> np.ndarray:
    """More times around each jump whose place is in doubt, or else twice as many everywhere."""
    at, sizes = unmarked_jumps(history.times / times[-1], np.column_stack(history.values))
    starts, lengths = history.times[at], np.diff(history.times)[at]
    inner = (starts + lengths * np.linspace(0, 1, 33)[:, None])[:, sizes * lengths > tolerance / 10]
    if inner.size:
        return np.union1d(times, inner.clip(0, times[-1]))
    return np.union1d(
        times, (times[1:] + times[:-1])[np.diff(times) > np.diff(times).max() / 3] / 2
    )


def _anneal_of(result: EvolutionResult, history: ControlHistory) -> Anneal:
    anneal, s = result.anneal, history.times / result.duration
    terms: dict[str, tuple[Hermitian, Weight]] = {
        weight.name: term for weight, term in zip(anneal._weights()[2:], anneal.terms, strict=True)
    }
    for names, operators, values in named_controls(result, history):
        terms |= zip(names, zip(operators, interpolated(s, values), strict=True), strict=True)
    return anneal.replace(reinforcement=None, terms=terms)


def named_controls(
    result: EvolutionResult, history: ControlHistory
) -> Iterator[tuple[list[str], list[Hermitian], np.ndarray]]:
    """For each law: the names of the terms that replay it, their operators and their weights."""
    anneal = result.anneal
    taken = {weight.name for weight in anneal._weights()}
    names = (name for k in itertools.count() if (name := f"u{k}") not in taken)
    for law, frame, values in zip(
        anneal._laws, space_of(anneal).frames, history.values, strict=True
    ):
        if isinstance(law, FeedbackLaw):
            operators = list(law.controls)
        else:
            order = frame.order_of(law.on if isinstance(law, DiagonalLaw) else None)
            values = values if order is None else values[:, np.argsort(order)]
            operators, values = _decomposed(frame, values, result.duration)
        yield [next(names) for _ in operators], operators, values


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
