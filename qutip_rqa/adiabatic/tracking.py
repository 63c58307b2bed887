"""Following the ground state of the reinforced Hamiltonian."""

import math
from typing import Any

import numpy as np

from .._capabilities import Capabilities, declares
from .._guards import checks, memory
from .._remedies import Wanted, names_remedies, remedy
from .._reporting import caveats, progress_bars
from ..anneal import Anneal
from ..errors import ConvergenceError, warn
from ..reinforcement.description import IDEAL
from ..spaces import Space, space_of
from . import _levels, perturbed
from .result import TrackResult
from .tracker import Point, Tracker

Series = dict[str, np.ndarray]
_MOST_LEVELS = 128
_OBSERVED_AT_ONCE = 1 << 15  # probabilities


@declares(Capabilities(checks_sensitivity=True))
@names_remedies
def track(
    anneal: Anneal,
    *,
    steps: int = 1000,
    levels: int = 2,
    self_consistent: bool = False,
    tolerance: float = 1e-9,
    max_iterations: int = 5000,
    refine: bool = False,
    check_sensitivity: bool = True,
    progress_bar: str | bool = False,
) -> TrackResult:
    r"""Follow the ground state of H(s) from s = 0 to 1, and record the gap above it.

    The feedback at each point comes from the ground state at the point before:

    .. math:: H(s_k, \psi_{k-1})\, \psi_k = \varepsilon_0(s_k)\, \psi_k

    A large gap is not success. Reinforcement can lock onto a wrong configuration, so read
    ``success_probability`` beside ``min_gap``. If flipping every spin is a symmetry, the state
    keeps its parity, and ``sector_gap`` is the gap that matters. The same holds for the total spin
    with ``sector="symmetric"``, where ``gap`` and ``levels`` remain those of the full space.

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    steps : int, default 1000
        The number of even steps in s, so that there are steps + 1 points.
    levels : int, default 2
        How many of the lowest levels to record.
    self_consistent : bool, default False
        Iterate at each point until p is that of its own ground state.
    tolerance : float, default 1e-9
        That iteration stops when it changes p by less than this.
    max_iterations : int, default 5000
        The most rounds of that iteration at one point.
    refine : bool, default False
        Also search between the points around each dip of the sector gap, on the straight path from
        one Hamiltonian to the next. A narrow avoided crossing needs this.
    check_sensitivity : bool, default True
        Where the feedback could amplify rounding errors, repeat the run with a tiny perturbation,
        and emit `SensitivityWarning` if the result moves.
    progress_bar : bool or str, default False
        Show the progress, with True or the name of one of QuTiP's bars, such as "text" or "tqdm".

    Returns
    -------
    TrackResult
        The levels, the gaps and the ground state's properties at each point.

    Raises
    ------
    ConvergenceError
        If the eigensolver or the iteration does not settle.
    ValueError
        If the feedback is sampled, measured or a law of your own.

    See Also
    --------
    evolve : What the state really does in a finite time.
    mean_field : The limit of infinitely many spins.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> print(f"{rqa.track(rqa.Anneal(rqa.PSpin(4, 3))).min_gap:.6f}")
    1.067892
    """
    space, steps = space_of(anneal), checks.integer("steps", steps)
    size = space.size
    term = anneal._entropy_term("track")
    levels = checks.integer("levels", levels, least=2, most=min(size, _MOST_LEVELS))
    tolerance = checks.positive("tolerance", tolerance)
    max_iterations = checks.integer("max_iterations", max_iterations, least=2)
    _require_room(space, levels, steps)

    s, target = np.linspace(0, 1, steps + 1), space.target
    law = space.entropy_law(0, term, "track", IDEAL, floored_by_default=False) if term else None
    _warn_of_skipped_pulses(anneal, s)
    tracker, bar = Tracker(space, levels, law), progress_bars.start(progress_bar, steps + 1)
    between = Tracker(space, 2, None) if refine else None
    iteration = (tolerance, max_iterations) if self_consistent else None
    suspect = check_sensitivity and tracker.feeds_back
    suspect = suspect and perturbed.may_be_unstable(space, s, keeps_parity=len(tracker.sectors) > 1)
    recent: list[Point] = []
    record, dips, feedback = _Record(tracker), [], []
    for k, point in enumerate(tracker.path(s, iteration)):
        recent = [*recent[-2:], point]
        if between is not None and k >= 1:
            for offset in _dips([x.sector_gap for x in recent], k == steps):
                dip, fraction = between.narrowest(recent[offset - 1], recent[offset])
                dips.append((dip, (k + offset + fraction) / steps))
        record.add(point)
        if suspect:
            feedback.append(tracker.feedback(point))
        bar.update()
    bar.finished()

    series, change = record.series(), None
    floor_reached = law is not None and law.floor_reached
    iterations = 50 if iteration else 1
    if suspect and perturbed.could_grow(np.array(feedback), series["sector_gap"], iterations):
        change = _perturbed_distance(tracker, s, iteration, series)
        caveats.report(change)
    lowest = int(series["sector_gap"].argmin())
    least, where = min([(series["sector_gap"][lowest], s[lowest]), *dips])
    gap = series["levels"][:, 1] - series["levels"][:, 0]
    series["levels"] += target.lowest * space.curves["B"].sample(s)[:, None]
    caveats.report_idle(is_idle := space.has_idle_reinforcement(series["probabilities"]))
    return TrackResult(
        anneal=anneal,
        approximation=None if law is None else law.approximation,
        settings={
            "steps": steps,
            "levels": levels,
            "self_consistent": bool(self_consistent),
            "tolerance": tolerance,
            "max_iterations": max_iterations,
            "refine": bool(refine),
        },
        s=s,
        gap=gap,
        min_sector_gap=float(least),
        min_gap_at=float(where),
        flip_symmetric=len(tracker.sectors) > 1,
        degeneracy=target.degeneracy,
        ground_energy=target.ground_energy,
        floor_reached=floor_reached,
        sensitivity=change,
        reinforcement_idle=is_idle,
        **series,
    )._detached("anneal")


def _require_room(space: Space, levels: int, steps: int) -> None:
    anneal, size = space.anneal, space.size
    vectors = 6 * size if anneal.sector == "symmetric" else _levels.vectors_needed(levels)
    vectors *= 1 if anneal.problem is anneal._spin_problem and not anneal.terms else 2  # complex
    task = f"Tracking {space} over {steps} steps"
    memory.require(8 * (vectors + 20) * size + (8 * levels + 600) * steps, task, space.advice)


@remedy(5, "track, which follows the ground state")
def _can_run(wanted: Wanted) -> bool:
    _require_room(space_of(wanted.anneal), 2, 1000)
    if term := wanted.anneal._entropy_term("track"):
        term._resolve("track", IDEAL)
    return not wanted.has_noise


class _Record:
    """Observes many points at once, since on few spins NumPy's calls cost more than their work."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._waiting: list[Point] = []
        self._parts: list[dict[str, np.ndarray]] = []

    def add(self, point: Point) -> None:
        if len(self._waiting) * self._tracker.space.size >= _OBSERVED_AT_ONCE:
            self._parts.append(self._tracker.observe(self._waiting))
            self._waiting = []
        self._waiting.append(point)

    def series(self) -> dict[str, Any]:
        parts = [*self._parts, self._tracker.observe(self._waiting)]
        series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        series["probabilities"] = np.exp(self._tracker.log_probabilities(self._waiting[-1]))
        return series


def _perturbed_distance(
    tracker: Tracker, s: np.ndarray, iteration: tuple[float, int] | None, series: Series
) -> float:
    second = Tracker(tracker.space, 2, tracker.law, perturbed.perturbation(series["probabilities"]))
    record = _Record(second)
    try:
        for point in second.path(s, iteration):
            record.add(point)
    except ConvergenceError:  # it went elsewhere, since the first path converged
        return math.inf
    return perturbed.distance(series, record.series())


def _warn_of_skipped_pulses(anneal: Anneal, s: np.ndarray) -> None:
    for name, start, stop in (x for curve in anneal._curves() for x in curve.pulses()):
        if s[np.searchsorted(s, start)] > stop:
            warn(
                f"a pulse of {name} at s = {start:.5g} falls between two points, so the result "
                f"leaves it out; it needs steps={math.ceil(4 / (stop - start))} or more"
            )
            return


def _dips(gaps: list[float], at_end: bool) -> list[int]:
    """Which of the last intervals (−1 is the newest) lie beside a local minimum of the gap."""
    if len(gaps) == 2:
        return [-1] if gaps[0] <= gaps[1] or at_end else []
    if gaps[0] * (1 - 1e-9) > gaps[1] <= gaps[2]:
        return [-2, -1]
    return [-1] if at_end and gaps[2] < gaps[1] else []
