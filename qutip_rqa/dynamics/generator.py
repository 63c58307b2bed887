"""The coefficients of H(t), and the guard against runaway reinforcement."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._curves.scanning import Features, merged
from .._guards import checks
from .._native import ALONE, Team
from ..errors import StiffnessError
from ..reinforcement.description import Abilities
from ..spaces import Space
from .timeline import Timeline, features_of_operators

STIFFNESS_LIMIT = 1e5
# Trial steps that the integrator goes on to reject can pass the limit, so allow some.
_PATIENCE = 100


class Generator:
    """A(t) and the diagonal of H(t).

    ``held`` is the ln p that feedback from measurement last supplied, and ``shift`` an energy
    taken out of Hp. With ``defers_errors`` the callback stores an exception in ``failure``.
    """

    def __init__(
        self,
        space: Space,
        duration: float,
        solver: str,
        abilities: Abilities,
        stiffness_limit: float = STIFFNESS_LIMIT,
        team: Team = ALONE,
        *,
        shifts: bool = False,
    ) -> None:
        self.space = space
        self.duration = duration
        self.stiffness_limit = checks.positive("stiffness_limit", stiffness_limit, infinite=True)
        lowest, highest = space.energy_range
        # A constant that dwarfs the spread of the energies would only slow the integrator.
        is_shifted = shifts and abs(lowest) > 2 * (highest - lowest + space.driver_norm)
        self.shift, self.energies = (lowest, space.heights) if is_shifted else (0.0, space.energies)
        self.term = space.term(solver, abilities, self.energies, floored_by_default=True, team=team)
        self.needs_state = self.term is not None and self.term.needs_state
        self.measured = False
        self.held: np.ndarray | None = None
        self.nudge: np.ndarray | None = None
        self.defers_errors = False
        self.failure: BaseException | None = None
        self._strain = 0.0
        self.timeline = Timeline(Features(), duration)

    def find_features(self, c_ops: list[Any]) -> Features:
        """Returns those of the collapse operators."""
        noise = features_of_operators("c_ops", c_ops, self.duration)
        self.timeline = Timeline(merged([self.space.anneal._features(), noise]), self.duration)
        return noise

    def _identity(self) -> list[Any]:
        """For checkpoints: all but the work in progress."""
        return [self.space.anneal, self.duration]

    def progress(self, t: float) -> float:
        s = t / self.duration
        return 0.0 if s < 0 else 1.0 if s > 1 else s  # integrators look past both ends

    def driver_weight(self, t: float) -> float:
        if self.failure is not None:
            return 0.0
        return self.space.anneal.schedule._driver_at(self.progress(t))

    def problem_weight(self, t: float) -> float:
        return self.space.anneal.schedule(self.progress(t))[1]

    def plain_norm(self, driver_weight: float, problem_weight: float) -> float:
        """A bound on the norm of H without reinforcement."""
        energy = max(abs(bound - self.shift) for bound in self.space.energy_range)
        return abs(driver_weight) * self.space.driver_norm + abs(problem_weight) * energy

    def coefficients(self, t: float, state: np.ndarray | None) -> tuple[float, np.ndarray]:
        """``state`` is as in `Term.from_state`, and None only if that is not needed."""
        s, term = self.progress(t), self.term
        driver, problem = self.space.anneal.schedule(s)
        r, lam = (0.0, 0.0) if term is None else term.reinforcement.at(s)
        if term is None or r == 0 or lam == 0 or (self.measured and self.held is None):
            return driver, problem * self.energies
        diagonal: np.ndarray | None
        if self.measured or not term.needs_state:
            diagonal = term.from_logs(self.held, r, lam, problem)
        elif state is None or (diagonal := term.from_state(state, r, lam, problem)) is None:
            raise self.lost_state(t)

        if term.largest * self.duration > self.stiffness_limit and (
            term.largest > 100 * self.plain_norm(1.0 + abs(driver), 1.0 + abs(problem))
        ):
            self._strain += 1
        elif self._strain:
            self._strain = max(self._strain - 0.1, 0.0)
        if self._strain > _PATIENCE or term.largest == math.inf:
            raise self.stiffness(t)
        if self.nudge is not None:
            diagonal += self.nudge
        return driver, diagonal

    def lost_state(self, t: float) -> Exception:
        if self._strain:
            return self.stiffness(t)
        return ValueError(f"at t = {t:g} the state is zero or not finite, so it has no entropy")

    def stiffness(self, t: float) -> StiffnessError:
        assert self.term is not None
        self._strain = 0.0
        q, largest = self.term.reinforcement.q, self.term.largest
        cause = f"q = {q:g} makes S grow as W^(q/N)" if q < 0 else "r S is large"
        return StiffnessError(
            f"the run is too stiff at t = {t:.4g}: {cause} where the probability W is small, and "
            f"|r S| has reached {largest:.3g}, which would take some {largest * self.duration:.0e} "
            "steps. Bring q nearer 0, lower |r| or lam, or bound S with Reinforcement(floor=...). "
            f"To wait longer, raise stiffness_limit (now {self.stiffness_limit:g})."
        )
