"""The lowest levels of H at one point after another."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..errors import ConvergenceError
from ..reinforcement.bases import log
from ..reinforcement.entropy_law import EntropyLaw
from ..reinforcement.law import Observation
from ..spaces import Space
from . import tridiagonal
from .sectors import Hopping, sectors_of


class Setting(NamedTuple):
    """H at one s, without the reinforcement. ``bound`` bounds the norm of the hopping."""

    s: float
    weights: np.ndarray
    bound: float
    diagonal: np.ndarray
    parameters: Sequence[float] | None  # of the law


class Point(NamedTuple):
    """``diagonal`` and ``log_p`` are in the reinforced basis, and ``state`` in the system's."""

    setting: Setting
    diagonal: np.ndarray
    levels: np.ndarray
    sector_gap: float
    log_p: np.ndarray
    state: np.ndarray | None  # where p does not tell the observables


class Tracker:
    """It works with the excitations above the lowest energy of Hp, which no offset has rounded."""

    def __init__(
        self,
        space: Space,
        levels: int,
        law: EntropyLaw | None,
        perturbation: float | np.ndarray = 0.0,
    ) -> None:
        self.space = space
        self.count = levels
        self.law = law
        self.perturbation = perturbation
        self.feeds_back = law is not None and law.needs_state
        self.hopping = Hopping(space)
        self.sectors = sectors_of(self.hopping, levels)
        self._followed = 0
        self._needs_state = space.target.couplings is not None or space.frame.rotation is not None
        self._has_multiplets = space.anneal.sector == "symmetric" and space.is_standard
        self._alignment = abs(space.basis.sum_over_spins(space.basis.spin_values)) / space.basis.n

    def settings(self, s: np.ndarray) -> Iterator[Setting]:
        weights = self.hopping.weights(s)
        bounds, law = (abs(weights) @ self.hopping.norms).tolist(), self.law
        for x, row, bound in zip(s.tolist(), weights, bounds, strict=True):
            parameters = law.parameters(x) if law else None
            yield Setting(x, row, bound, self.hopping.diagonal(x), parameters)

    def solve(self, setting: Setting, diagonal: np.ndarray) -> Point:
        least, strength = float(diagonal.min()), setting.bound / self.space.basis.n
        if not math.isfinite(least):
            raise ValueError(
                f"at s = {setting.s:g} the reinforcement r S is infinite for the lowest level, "
                "as W vanishes or overflows. Set Reinforcement(floor=...), or lower lam or |q|."
            )
        resolution = 1e-13 * (abs(least) + strength) + 1e-300
        arguments = setting.weights, diagonal, setting.bound, resolution, self.feeds_back
        found = [sector.solve(*arguments) for sector in self.sectors]
        spectra = [solution.levels for solution in found]
        grounds = [levels[0] for levels in spectra]
        # Tunnelling can split the sectors by less than the solver's error, so change on evidence.
        if grounds[self._followed] > min(grounds) + 1e-8 * strength + 10 * resolution:
            self._followed = int(np.argmin(grounds))
        own = found[self._followed]
        if self._has_multiplets:
            spectra.append(tridiagonal.lower_multiplets(setting.weights[1], diagonal, self.count))
        levels = np.sort(np.concatenate(spectra))[: self.count] if spectra[1:] else own.levels
        sector_gap = own.levels[1] - own.levels[0] if len(own.levels) > 1 else math.inf
        state = self.sectors[self._followed].ground_state() if self._needs_state else None
        return Point(setting, diagonal, levels, sector_gap, own.log_p, state)

    def at(self, setting: Setting, log_p: np.ndarray) -> Point:
        law, diagonal = self.law, setting.diagonal
        if law is not None and setting.parameters is not None:
            seen = None if self.feeds_back else law.observe(None)
            seen = seen or Observation(law.frame.log_marginal(log_p + self.perturbation))
            diagonal = diagonal + law.frame.spread(law.term(setting.parameters, seen))
        return self.solve(setting, diagonal)

    def self_consistent(
        self, setting: Setting, log_p: np.ndarray, tolerance: float, limit: int
    ) -> Point:
        mixing, last, gap, slack = 1.0, np.zeros(1), math.nan, 100 * tolerance
        for _ in range(limit):
            point = self.at(setting, log_p)
            change = np.exp(point.log_p) - np.exp(log_p)
            # The gap too, since it can depend on probabilities far below the tolerance.
            is_level = math.isclose(point.sector_gap, gap, rel_tol=slack, abs_tol=slack)
            if abs(change).max() <= tolerance and is_level:
                return point
            # Negative r overshoots, and then each change undoes much of the one before.
            overshoots = np.sum(change * last) < -0.5 * np.sum(last * last) < -(tolerance**2)
            if mixing > 1e-3 and overshoots:
                mixing /= 2
            last, gap, mixed = change, point.sector_gap, point.log_p
            if mixing < 1:
                mixed = np.logaddexp(mixed + math.log(mixing), log_p + math.log1p(-mixing))
            log_p = mixed
        raise ConvergenceError(
            f"no self-consistent state at s = {setting.s:g} after {limit} iterations (p still "
            f"changes by {abs(change).max():.2g}); raise max_iterations or tolerance"
        )

    def path(self, s: np.ndarray, iteration: tuple[float, int] | None) -> Iterator[Point]:
        """``iteration`` is the tolerance and the limit for self-consistency."""
        first = next(self.settings(s[:1]))
        point = self.solve(first, first.diagonal)
        gap = point.levels[1] - point.levels[0]
        needs_start = self.feeds_back and not self.space.is_standard
        if needs_start and self.space.anneal.schedule(0.0)[0] and gap <= 1e-10 * first.bound:
            raise ValueError(
                "the ground state at s = 0 is degenerate, so the feedback has no state to start "
                "from; add to the driver, or to terms, an operator that splits the degeneracy"
            )
        for setting in self.settings(s):
            if iteration and self.feeds_back:
                point = self.self_consistent(setting, point.log_p, *iteration)
            else:
                point = self.at(setting, point.log_p)
            yield point

    def log_probabilities(self, point: Point) -> np.ndarray:
        """In the system's own basis."""
        return point.log_p if point.state is None else 2 * log(abs(point.state))

    def observe(self, points: Sequence[Point]) -> dict[str, np.ndarray]:
        """The series over some points."""
        space, log_p = self.space, np.array([self.log_probabilities(x) for x in points])
        p = np.exp(log_p)
        states = np.array([x.state for x in points]) if self._needs_state else None
        series = space.observe(p, space.target.measure(p, states))
        del series["spins"]
        return series | {
            "inverse_participation_ratio": np.exp(2 * log_p - space.basis.log_multiplicity).sum(1),
            "abs_magnetization": p @ self._alignment,
            "levels": np.array([point.levels for point in points]),
            "sector_gap": np.array([point.sector_gap for point in points]),
        }

    def feedback(self, point: Point) -> float:
        """How strongly the diagonal answers a change of the state: about ⟨|r| W^Q⟩."""
        assert self.law is not None
        r, lam, _ = point.setting.parameters or (0.0, 0.0, 0.0)
        added = np.minimum(point.diagonal, 1e300) - point.setting.diagonal
        mean = abs(r - self.law.exponent * (np.exp(point.log_p) @ added))
        return float(mean * self.law.response(lam))

    def narrowest(self, first: Point, second: Point) -> tuple[float, float]:
        """The least sector gap on the straight path between two Hamiltonians, and where it is."""
        start, stop = (np.minimum(point.diagonal, 1e300) for point in (first, second))

        def squared_gap(offset: float, centre: float) -> float:
            x = min(max(centre + offset, 0.0), 1.0)
            weights = (1 - x) * first.setting.weights + x * second.setting.weights
            bound = abs(weights) @ self.hopping.norms
            setting = first.setting._replace(weights=weights, bound=bound)
            return min(self.solve(setting, (1 - x) * start + x * stop).sector_gap, 1e150) ** 2

        centre = 0.5
        for half_width in (0.5, 1e-5):  # Brent's method resolves only 1e-8 of the distance from 0
            options = {"xatol": 1e-8 * half_width}
            bounds = -half_width, half_width
            best = minimize_scalar(squared_gap, None, bounds, (centre,), "bounded", options=options)
            centre += best.x
        return math.sqrt(best.fun), min(max(centre, 0.0), 1.0)
