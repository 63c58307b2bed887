"""The diagonal B E + r S of one anneal, for any source and approximation."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from .. import _native
from .._native import ALONE, Team, aligned_empty
from ..errors import FloorWarning
from ..problems import Problem
from . import _window
from .bases import SMALLEST_WINDOW, Basis, Configurations, log, log_sum, squares
from .bethe import AllWindows
from .description import DEFAULT_FLOOR, Reinforcement
from .entropy import cumulant_log_window, log_spin_windows
from .sources import Boltzmann


def warn_about_floor(floor: float | None) -> None:
    """The default floor is reported by the result alone."""
    if floor is not None:
        warnings.warn(
            f"the run reached floor={floor:g}, so its entropy differs from the unfloored one",
            FloorWarning,
            stacklevel=2,
        )


class Term:
    """After each call, ``largest`` is max |r S|, which may be infinite."""

    def __init__(
        self,
        reinforcement: Reinforcement,
        approximation: str,
        problem: Problem,
        basis: Basis,
        energies: np.ndarray,
        *,
        floored_by_default: bool,
        team: Team = ALONE,
    ) -> None:
        self.reinforcement = reinforcement
        self.approximation = approximation
        self.basis = basis
        self.energies = energies
        self.team = team
        self.exponent = reinforcement.q / basis.n
        self.largest = 0.0
        self.floor_reached = False
        source = reinforcement.source
        self.needs_state = not isinstance(source, Boltzmann)

        self._log_floor = -math.inf
        if reinforcement.floor:
            self._log_floor = math.log(reinforcement.floor)
        elif reinforcement.floor is None and floored_by_default and self.needs_state:
            self._log_floor = math.log(DEFAULT_FLOOR)
            if approximation != "product":
                self._log_floor -= basis.n * math.log(2)
        self._floor = math.exp(self._log_floor)
        # The floor hides whatever a sum in plain doubles loses to underflow.
        self._skips_logs = (
            approximation == "exact"
            and isinstance(basis, Configurations)
            and self._floor > SMALLEST_WINDOW
        )
        self._fixed: tuple[float, np.ndarray] | None = None
        if isinstance(source, Boltzmann):
            if approximation == "bethe":
                self._bethe = AllWindows(problem, source)
            weights = basis.log_multiplicity - source.beta * (energies - energies.min())
            self._log_weights = weights - log_sum(weights)

    def from_state(
        self, state: np.ndarray, r: float, lam: float, problem_weight: float
    ) -> np.ndarray | None:
        """The diagonal for complex amplitudes, or for real weights, which it may overwrite.

        Neither need be normalised. It is None if the state is zero or not finite.
        """
        basis, team, floor, is_ket = self.basis, self.team, self._floor, state.itemsize == 16
        terms = floor, self.exponent, r, problem_weight
        if self._skips_logs and is_ket and team.threads == 1:
            # The steps below in one call, since Python between them costs as much as they do.
            out, reach = aligned_empty(basis.size), math.exp(-4 * lam)
            total, smallest = _window.diagonal(
                _native.path, state, self.energies, out, basis.n, reach, *terms
            )
            if not 0 < total < math.inf:
                return None
        else:
            out, total = squares(state, basis.size, team) if is_ket else (state, float(state.sum()))
            if not 0 < total < math.inf:
                return None
            if not (self._skips_logs and isinstance(basis, Configurations)):
                return self.from_logs(log(out / total), r, lam, problem_weight)
            basis.window(out, lam, team)
            arguments = out, self.energies, out, False, 1 / total, *terms
            smallest = min(team.run(_window.entropy, *arguments))
        smallest /= total
        if smallest < floor:
            smallest = floor
            self._reach_floor()
        self.largest = self._size(r, math.log(smallest))
        return out

    def from_logs(
        self, log_p: np.ndarray | None, r: float, lam: float, problem_weight: float
    ) -> np.ndarray:
        """The diagonal for a normalised ln p, which is None for the Boltzmann source."""
        if log_p is not None:
            log_window = self._log_window(log_p, lam)
        else:
            if self._fixed is None or self._fixed[0] != lam:
                self._fixed = lam, self._boltzmann_log_window(lam)
            log_window = self._fixed[1]
        out = aligned_empty(self.basis.size)
        arguments = (True, 1.0, 0.0, self.exponent, r, problem_weight)
        smallest = min(self.team.run(_window.entropy, log_window, self.energies, out, *arguments))
        self.largest = self._size(r, smallest)
        if self.approximation == "cumulant2":  # in which W can exceed 1
            self.largest = max(self.largest, self._size(r, float(log_window.max())))
        return out

    def response(self, lam: Any) -> Any:
        """Roughly the most that ln W changes when ln p changes by 1."""
        lam, n = np.minimum(lam, 1e3), self.basis.n
        if self.approximation == "exact":
            return np.tanh(2 * lam * n)
        if self.approximation == "product":  # correlated spins each feed back on their own
            return np.maximum(np.tanh(2 * lam * n), np.tanh(2 * lam) * math.sqrt(n))
        return 2 * lam * (1 + 2 * lam) * n

    def _boltzmann_log_window(self, lam: float) -> np.ndarray:
        if self.approximation == "bethe":
            return self._floored(self._bethe.log_window(lam))
        return self._log_window(self._log_weights, lam)

    def _log_window(self, log_p: np.ndarray, lam: float) -> np.ndarray:
        basis = self.basis
        if self.approximation == "product":
            factors = log_spin_windows(basis.log_marginals(log_p), lam)
            return basis.sum_over_spins(self._floored(factors))
        if self.approximation == "exact":
            return self._floored(basis.log_window(log_p, lam))
        log_window = cumulant_log_window(basis, np.exp(log_p), lam, int(self.approximation[-1]))
        # Always finite, and not bounded below by p, so the default floor has no place here.
        return log_window if self.reinforcement.floor is None else self._floored(log_window)

    def _floored(self, logs: np.ndarray) -> np.ndarray:
        if logs.min() >= self._log_floor:
            return logs
        self._reach_floor()
        return np.maximum(logs, self._log_floor)

    def _reach_floor(self) -> None:
        if not self.floor_reached:
            self.floor_reached = True
            warn_about_floor(self.reinforcement.floor)

    def _size(self, r: float, log_window: float) -> float:
        power = self.exponent * log_window
        if abs(self.exponent) < 1e-100:
            return abs(r * log_window)
        return math.inf if power > 709 else abs(r * math.expm1(power) / self.exponent)
