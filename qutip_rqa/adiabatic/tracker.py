"""The lowest levels of H at one point after another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..errors import ConvergenceError
from ..reinforcement.bases import log
from ..reinforcement.term import Term
from ..spaces import Space
from . import tridiagonal
from .sectors import Hopping, sectors_of


class Point(NamedTuple):
    """``diagonal`` and ``log_p`` are in the reinforced basis, and ``state`` in the system's."""

    weights: np.ndarray
    diagonal: np.ndarray
    levels: np.ndarray
    sector_gap: float
    log_p: np.ndarray
    state: np.ndarray | None  # where p does not tell the observables


class Tracker:
    """It works with the heights above the lowest energy of Hp, which no offset has rounded."""

    def __init__(self, space: Space, levels: int, term: Term | None, nudge: Any = 0.0) -> None:
        self.space = space
        self.count = levels
        self.term = term
        self.nudge = nudge
        self.feeds_back = term is not None and term.needs_state
        self.hopping = Hopping(space)
        self.sectors = sectors_of(self.hopping)
        self._followed = 0
        self._needs_state = space.target.couplings is not None or space.frame.rotation is not None
        self._has_multiplets = space.anneal.sector == "symmetric" and space.is_standard
        self._alignment = abs(space.basis.sum_over_spins(space.basis.spin_values)) / space.basis.n

    def solve(self, weights: np.ndarray, diagonal: np.ndarray) -> Point:
        strength = float(abs(weights) @ self.hopping.norms) / self.space.basis.n
        resolution = 1e-13 * (abs(diagonal.min()) + strength) + 1e-300
        found = [
            x.solve(weights, diagonal, self.count, resolution, self.feeds_back)
            for x in self.sectors
        ]
        grounds = [solution.levels[0] for solution in found]
        # Tunnelling can split the sectors by less than the solver's error, so change on evidence.
        if grounds[self._followed] > min(grounds) + 1e-8 * strength + 10 * resolution:
            self._followed = int(np.argmin(grounds))
        own, spectra = found[self._followed], [solution.levels for solution in found]
        if self._has_multiplets:
            spectra.append(tridiagonal.lower_multiplets(weights[1], diagonal, self.count))
        levels = np.sort(np.concatenate(spectra))[: self.count]
        sector_gap = own.levels[1] - own.levels[0] if len(own.levels) > 1 else math.inf
        state = self.sectors[self._followed].ground_state() if self._needs_state else None
        return Point(weights, diagonal, levels, sector_gap, own.log_p, state)

    def at(self, s: float, log_p: Any, *, reinforced: bool = True) -> Point:
        (weights, diagonal), term = self.hopping.at(s), self.term if reinforced else None
        r, lam = (0.0, 0.0) if term is None else term.reinforcement.at(s)
        if term is None or r == 0 or lam == 0:
            return self.solve(weights, diagonal)
        seen = term.frame.log_marginal(log_p + self.nudge) if self.feeds_back else None
        diagonal += term.from_logs(seen, r, lam, 0.0)
        if not math.isfinite(diagonal.min()):
            raise ValueError(
                f"at s = {s:g} the reinforcement r S is infinite for the lowest level, because W "
                "vanishes or overflows. Set Reinforcement(floor=...), or lower lam or |q|."
            )
        return self.solve(weights, diagonal)

    def self_consistent(self, s: float, log_p: np.ndarray, tolerance: float, limit: int) -> Point:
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

    def path(self, s: np.ndarray, iteration: tuple[float, int] | None) -> Iterator[Point]:
        """``iteration`` is the tolerance and the limit for self-consistency."""
        point = self.at(0.0, None, reinforced=False)
        gap, strength = point.levels[1] - point.levels[0], abs(point.weights) @ self.hopping.norms
        needs_start = self.feeds_back and not self.space.is_standard
        if needs_start and self.space.anneal.schedule(0.0)[0] and gap <= 1e-10 * strength:
            raise ValueError(
                "the ground state at s = 0 is degenerate, so the feedback has no state to start "
                "from; add to the driver, or to terms, an operator that splits the degeneracy"
            )
        for progress in s.tolist():
            if iteration and self.feeds_back:
                point = self.self_consistent(progress, point.log_p, *iteration)
            else:
                point = self.at(progress, point.log_p)
            yield point

    def log_probabilities(self, point: Point) -> np.ndarray:
        """In the system's own basis."""
        return point.log_p if point.state is None else 2 * log(abs(point.state))

    def observe(self, point: Point) -> dict[str, Any]:
        space, log_p = self.space, self.log_probabilities(point)
        p = np.exp(log_p)
        row = space.observe(p, space.target.measure(p, point.state))
        del row["spins"]
        squares = np.exp(2 * log_p - space.basis.log_multiplicity)
        return row | {
            "inverse_participation_ratio": squares.sum(),
            "abs_magnetization": p @ self._alignment,
            "levels": point.levels,
            "sector_gap": point.sector_gap,
        }

    def feedback(self, s: float, point: Point) -> float:
        """How strongly the diagonal answers a change of the state: about ⟨|r| W^Q⟩."""
        assert self.term is not None
        r, lam = self.term.reinforcement.at(s)
        added = np.clip(point.diagonal, -1e300, 1e300) - self.hopping.at(s)[1]
        mean = abs(r - self.term.exponent * (np.exp(point.log_p) @ added))
        return float(mean * self.term.response(lam))

    def narrowest(self, first: Point, second: Point) -> tuple[float, float]:
        """The least sector gap on the straight path between two Hamiltonians, and where it is."""
        start, stop = (np.minimum(point.diagonal, 1e300) for point in (first, second))

        def squared_gap(offset: float, centre: float) -> float:
            x = min(max(centre + offset, 0.0), 1.0)
            weights = (1 - x) * first.weights + x * second.weights
            return min(self.solve(weights, (1 - x) * start + x * stop).sector_gap, 1e150) ** 2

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
