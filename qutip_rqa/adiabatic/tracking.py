"""Following the ground state of the reinforced Hamiltonian."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .._curves import functions
from .._guards import checks, memory
from .._reporting import progress_bars, sensitivities
from ..anneal import Anneal
from ..errors import ConvergenceError
from ..reinforcement.description import IDEAL
from ..spaces import Space, dimension
from ..spaces.space import advice
from . import davidson, tridiagonal, twin
from .result import TrackResult
from .sectors import sectors_of

_MOST_LEVELS = 128


class _Point(NamedTuple):
    weight: float
    diagonal: np.ndarray
    levels: np.ndarray
    sector_gap: float
    log_p: np.ndarray


class _Tracker:
    """It works with the heights above the ground state of Hp, which no offset has rounded."""

    def __init__(self, space: Space, levels: int, nudge: Any = 0.0) -> None:
        self.space = space
        self.count = levels
        self.nudge = nudge
        self.term = space.term("track", IDEAL, space.heights, floored_by_default=False)
        self.feeds_back = self.term is not None and self.term.needs_state
        self.sectors = sectors_of(space)
        self._followed = 0
        self._alignment = abs(1 - 2.0 * space.basis.down_counts() / space.basis.n)

    def solve(self, weight: float, diagonal: np.ndarray) -> _Point:
        least = diagonal.min()
        resolution = 1e-13 * (abs(least) + abs(weight)) + 1e-300
        found = [
            x.solve(weight, diagonal, self.count, resolution, self.feeds_back) for x in self.sectors
        ]
        grounds = [solution.levels[0] for solution in found]
        # Tunnelling can split the sectors by less than the solver's error, so change on evidence.
        if grounds[self._followed] > min(grounds) + 1e-8 * abs(weight) + 10 * resolution:
            self._followed = int(np.argmin(grounds))
        own = found[self._followed]
        spectra, anneal = [solution.levels for solution in found], self.space.anneal
        if anneal.sector == "symmetric" and anneal.driver is None:
            spectra.append(tridiagonal.lower_multiplets(weight, diagonal, self.count))
        levels = np.sort(np.concatenate(spectra))[: self.count]
        sector_gap = own.levels[1] - own.levels[0] if len(own.levels) > 1 else math.inf
        return _Point(weight, diagonal, levels, sector_gap, own.log_p)

    def at(self, s: float, log_p: Any, *, reinforced: bool = True) -> _Point:
        weight, problem = self.space.anneal.schedule(s)
        term = self.term if reinforced else None
        r, lam = (0.0, 0.0) if term is None else term.reinforcement.at(s)
        if term is None or r == 0 or lam == 0:
            return self.solve(weight, problem * self.space.heights)
        diagonal = term.from_logs(log_p + self.nudge if self.feeds_back else None, r, lam, problem)
        if not math.isfinite(diagonal.min()):
            raise ValueError(
                f"at s = {s:g} the reinforcement r S is infinite for the lowest level, because W "
                "vanishes or overflows. Set Reinforcement(floor=...), or lower lam or |q|."
            )
        return self.solve(weight, diagonal)

    def self_consistent(self, s: float, log_p: np.ndarray, tolerance: float, limit: int) -> _Point:
        share, last, gap = 1.0, np.zeros(1), math.nan
        for _ in range(limit):
            point = self.at(s, log_p)
            change = np.exp(point.log_p) - np.exp(log_p)
            # The gap too, since it can depend on probabilities far below the tolerance.
            if abs(change).max() <= tolerance and math.isclose(
                point.sector_gap, gap, rel_tol=100 * tolerance, abs_tol=100 * tolerance
            ):
                return point
            # Negative r overshoots, and then each change undoes much of the one before.
            if share > 1e-3 and np.sum(change * last) < -0.5 * np.sum(last * last) < -(
                tolerance**2
            ):
                share /= 2
            last, gap, mixed = change, point.sector_gap, point.log_p
            if share < 1:
                mixed = np.logaddexp(mixed + math.log(share), log_p + math.log1p(-share))
            log_p = mixed
        raise ConvergenceError(
            f"no self-consistent state at s = {s:g} after {limit} iterations (p still changes by "
            f"{abs(change).max():.2g}); raise max_iterations or tolerance"
        )

    def path(self, s: np.ndarray, iteration: tuple[float, int] | None) -> Iterator[_Point]:
        """``iteration`` is the tolerance and the limit for self-consistency."""
        point = self.at(0.0, None, reinforced=False)
        for progress in s.tolist():
            if iteration and self.feeds_back:
                point = self.self_consistent(progress, point.log_p, *iteration)
            else:
                point = self.at(progress, point.log_p)
            yield point

    def observe(self, point: _Point) -> dict[str, Any]:
        space, p = self.space, np.exp(point.log_p)
        row = space.observe(p)
        del row["spins"]
        squares = np.exp(2 * point.log_p - space.basis.log_multiplicity)
        return row | {
            "inverse_participation_ratio": squares.sum(),
            "abs_magnetization": p @ self._alignment,
            "levels": point.levels,
            "sector_gap": point.sector_gap,
        }

    def feedback(self, s: float, point: _Point) -> float:
        """How strongly the diagonal answers a change of the state: about ⟨|r| W^Q⟩."""
        assert self.term is not None
        (r, lam), problem = self.term.reinforcement.at(s), self.space.anneal.schedule(s)[1]
        added = np.clip(point.diagonal, -1e300, 1e300) - problem * self.space.heights
        mean = abs(r - self.term.exponent * (np.exp(point.log_p) @ added))
        return float(mean * self.term.response(lam))

    def narrowest(self, first: _Point, second: _Point) -> tuple[float, float]:
        """The least sector gap on the straight path between two Hamiltonians, and where it is."""
        start, stop = (np.minimum(point.diagonal, 1e300) for point in (first, second))

        def squared_gap(offset: float, centre: float) -> float:
            x = min(max(centre + offset, 0.0), 1.0)
            weight = (1 - x) * first.weight + x * second.weight
            return min(self.solve(weight, (1 - x) * start + x * stop).sector_gap, 1e150) ** 2

        centre = 0.5
        for reach in (0.5, 1e-5):  # Brent's method resolves only 1e-8 of the distance from 0
            options = {"xatol": 1e-8 * reach}
            best = minimize_scalar(
                squared_gap,
                bounds=(-reach, reach),
                args=(centre,),
                method="bounded",
                options=options,
            )
            centre += best.x
        return math.sqrt(best.fun), min(max(centre, 0.0), 1.0)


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
    """Follow the ground state of H(s) from s = 0 to 1, with p from the previous point's.

    A large gap is not success: reinforcement can lock onto a wrong configuration, so read
    ``success_probability`` beside ``min_gap``. If flipping every spin is a symmetry, the state
    keeps its parity, and ``sector_gap`` is the gap that matters. The same holds for the total
    spin with ``sector="symmetric"``, where ``gap`` and ``levels`` remain those of the full space.

    Parameters
    ----------
    anneal : Anneal
    steps : int
        There are steps + 1 points.
    levels : int
        How many of the lowest levels to record.
    self_consistent : bool
        Iterate at each point until p is that of its own ground state.
    tolerance, max_iterations
        Of that iteration, which raises `ConvergenceError` if it does not settle.
    refine : bool
        Also search between the points around each dip of the sector gap, on the straight path
        from one Hamiltonian to the next. A narrow avoided crossing needs this.
    check_sensitivity : bool
        Where the feedback could amplify rounding errors, follow a slightly perturbed path too,
        and emit `SensitivityWarning` if the two part.
    progress_bar : str or bool
        As in QuTiP.

    Returns
    -------
    TrackResult

    Examples
    --------
    >>> print(f"{rqa.track(rqa.Anneal(rqa.PSpin(4, 3))).min_gap:.6f}")
    1.067892
    """
    size, steps = dimension(anneal), checks.integer("steps", steps)
    levels = checks.integer("levels", levels, least=2, most=min(size, _MOST_LEVELS))
    tolerance = checks.positive("tolerance", tolerance)
    max_iterations = checks.integer("max_iterations", max_iterations, least=2)
    vectors = 6 * size if anneal.sector == "symmetric" else 5 * davidson.basis_limit(levels)
    task = f"Tracking {anneal.problem.n} spins over {steps} steps"
    memory.require(8 * (vectors + 20) * size + (8 * levels + 600) * steps, task, advice(anneal))

    space, s = Space(anneal), np.linspace(0, 1, steps + 1)
    _warn_of_skipped_pulses(anneal, s)
    tracker, bar = _Tracker(space, levels), progress_bars.start(progress_bar, steps + 1)
    between = _Tracker(Space(anneal.replace(reinforcement=None)), 2) if refine else None
    iteration = (tolerance, max_iterations) if self_consistent else None
    suspect = check_sensitivity and tracker.feeds_back
    suspect = suspect and twin.may_be_unstable(space, s, keeps_parity=len(tracker.sectors) > 1)
    recent: list[_Point] = []
    rows, dips, feedback = [], [], []
    for k, point in enumerate(tracker.path(s, iteration)):
        recent = [*recent[-2:], point]
        if between is not None and k >= 1:
            for offset in _dips([x.sector_gap for x in recent], k == steps):
                dip, share = between.narrowest(recent[offset - 1], recent[offset])
                dips.append((dip, (k + offset + share) / steps))
        rows.append(tracker.observe(point))
        if suspect:
            feedback.append(tracker.feedback(float(s[k]), point))
        bar.update()
    bar.finished()

    series, term, change = _series(rows), tracker.term, None
    floor_reached = term is not None and term.floor_reached
    if suspect and twin.could_grow(
        np.array(feedback), series["sector_gap"], 50 if iteration else 1
    ):
        change = _twin_distance(tracker, s, iteration, series)
        sensitivities.report(change)
    lowest = int(series["sector_gap"].argmin())
    least, where = min([(series["sector_gap"][lowest], s[lowest]), *dips])
    gap = series["levels"][:, 1] - series["levels"][:, 0]
    weights = functions.tabulate("the schedule's problem", anneal.schedule.problem, s)
    series["levels"] += space.energy_range[0] * weights[:, None]
    return TrackResult(
        anneal=anneal,
        approximation=None if term is None else term.approximation,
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
        probabilities=np.exp(recent[-1].log_p),
        flip_symmetric=len(tracker.sectors) > 1,
        degeneracy=len(space.solutions),
        ground_energy=space.energy_range[0],
        floor_reached=floor_reached,
        sensitivity=change,
        **series,
    )


def _series(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _twin_distance(
    tracker: _Tracker, s: np.ndarray, iteration: tuple[float, int] | None, series: dict[str, Any]
) -> float:
    nudge = twin.NUDGE * np.random.default_rng(0).uniform(-1, 1, tracker.space.size)
    second = _Tracker(tracker.space, 2, nudge)
    second.term = tracker.term  # which has already warned of its floor
    try:
        rows = [second.observe(point) for point in second.path(s, iteration)]
    except ConvergenceError:  # it went elsewhere, since the first path converged
        return math.inf
    return twin.distance(series, _series(rows))


def _warn_of_skipped_pulses(anneal: Anneal, s: np.ndarray) -> None:
    for name, start, stop in anneal._pulses():
        if s[np.searchsorted(s, start)] > stop:
            warnings.warn(
                f"a pulse of {name} at s = {start:.5g} falls between two points, so the result "
                f"leaves it out; it needs steps={math.ceil(4 / (stop - start))} or more",
                RuntimeWarning,
                stacklevel=3,
            )
            return


def _dips(gaps: list[float], at_end: bool) -> list[int]:
    """Which of the last intervals (−1 is the newest) lie beside a local minimum of the gap."""
    if len(gaps) == 2:
        return [-1] if gaps[0] <= gaps[1] or at_end else []
    if gaps[0] * (1 - 1e-9) > gaps[1] <= gaps[2]:
        return [-2, -1]
    return [-1] if at_end and gaps[2] < gaps[1] else []
