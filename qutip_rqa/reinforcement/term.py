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
from .bases import SMALLEST_WINDOW, Configurations, Shells, Sites, log, log_site_windows, log_sum
from .bethe import AllWindows
from .description import DEFAULT_FLOOR, Reinforcement
from .entropy import cumulant_log_window
from .frames import Frame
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
    """Gives B E + r S over the system's states, or r S alone in a rotated frame or with no E.

    After each call, ``largest`` is max |r S|, which may be infinite.
    """

    def __init__(
        self,
        reinforcement: Reinforcement,
        approximation: str,
        frame: Frame,
        energies: np.ndarray | None,
        problem: Problem | None = None,
        *,
        floored_by_default: bool,
        team: Team = ALONE,
    ) -> None:
        self.reinforcement = reinforcement
        self.approximation = approximation
        self.frame = frame
        self.basis = basis = frame.basis
        self._fused = energies if frame.is_whole else None  # which the kernel adds as it goes
        self._added = energies if frame.rotation is None and not frame.is_whole else None
        self.team = team
        self.exponent = reinforcement.q / basis.n
        self.largest = 0.0
        self.floor_reached = False
        source = reinforcement.source
        self.needs_state = not isinstance(source, Boltzmann)
        if approximation.startswith("cumulant") and type(basis) is Sites:
            raise ValueError(
                f"approximation={approximation!r} needs the reinforced sites to be qubits; "
                "use 'exact' or 'product', or choose qubits with on="
            )

        self._log_floor = -math.inf
        if reinforcement.floor:
            self._log_floor = math.log(reinforcement.floor)
        elif reinforcement.floor is None and floored_by_default and self.needs_state:
            self._log_floor = math.log(DEFAULT_FLOOR)
            if approximation != "product":
                self._log_floor -= (
                    basis.n * math.log(2) if type(basis) is Shells else math.log(basis.size)
                )
        self.floor = math.exp(self._log_floor)
        # The floor hides whatever a sum in plain doubles loses to underflow.
        self._skips_logs = (
            approximation == "exact" and isinstance(basis, Sites) and self.floor > SMALLEST_WINDOW
        )
        self._in_one_call = self._skips_logs and frame.is_whole and team.threads == 1
        self._in_one_call &= isinstance(basis, Configurations)
        self._fixed: tuple[float, np.ndarray] | None = None
        if isinstance(source, Boltzmann):
            assert energies is not None
            if approximation == "bethe":
                self._bethe = AllWindows(problem, source)
            weights = basis.log_multiplicity - source.beta * (energies - energies.min())
            self._log_weights = frame.log_marginal(weights - log_sum(weights))

    @property
    def needs_no_logs(self) -> bool:
        """Whether it is the exact or the product form of the whole state, in plain doubles."""
        is_plain = self.approximation in ("exact", "product") and self.floor > SMALLEST_WINDOW
        return is_plain and self.frame.is_whole

    def from_state(
        self, state: np.ndarray, r: float, lam: float, problem_weight: float
    ) -> np.ndarray | None:
        """The diagonal for a state as in `Frame.weights`.

        It need not be normalised. It is None if the state is zero or not finite.
        """
        basis, team, floor = self.basis, self.team, self.floor
        terms = floor, self.exponent, r, problem_weight
        if self._in_one_call and state.ndim == 1:
            # The steps below in one call, since Python between them costs as much as they do.
            out, reach = aligned_empty(basis.size), math.exp(-4 * lam)
            total, smallest = _window.diagonal(
                _native.path, state, self._fused, out, basis.n, reach, *terms
            )
            if not 0 < total < math.inf:
                return None
        else:
            out, total = self.frame.weights(state, team)
            if not 0 < total < math.inf:
                return None
            if self.approximation == "product" and floor > SMALLEST_WINDOW:
                marginals = np.where(basis.padding, 1.0, basis.marginals(out) / total)
                return self._from_window(self._product(log(marginals), lam), r, problem_weight)
            if not (self._skips_logs and isinstance(basis, Sites)):
                return self.from_logs(log(out / total), r, lam, problem_weight)
            out = basis.window(out, lam, team)
            arguments = out, self._fused, out, False, 1 / total, *terms
            smallest = min(team.run(_window.entropy, *arguments))
        smallest /= total
        if smallest < floor:
            smallest = floor
            self.reach_floor()
        self.largest = self._size(r, math.log(smallest))
        return out if self.frame.is_whole else self._placed(out, problem_weight)

    def from_logs(
        self, log_p: np.ndarray | None, r: float, lam: float, problem_weight: float
    ) -> np.ndarray:
        """The diagonal for a normalised ln p in the frame; None for the Boltzmann source."""
        if log_p is not None:
            log_window = self._log_window(log_p, lam)
        else:
            if self._fixed is None or self._fixed[0] != lam:
                self._fixed = lam, self._boltzmann_log_window(lam)
            log_window = self._fixed[1]
        return self._from_window(log_window, r, problem_weight)

    def _from_window(self, log_window: np.ndarray, r: float, problem_weight: float) -> np.ndarray:
        out = aligned_empty(self.basis.size)
        arguments = (True, 1.0, 0.0, self.exponent, r, problem_weight)
        smallest = min(self.team.run(_window.entropy, log_window, self._fused, out, *arguments))
        self.largest = self._size(r, smallest)
        if self.approximation == "cumulant2":  # in which W can exceed 1
            self.largest = max(self.largest, self._size(r, float(log_window.max())))
        return self._placed(out, problem_weight)

    def _placed(self, values: np.ndarray, problem_weight: float) -> np.ndarray:
        values = self.frame.spread(values)
        if self._added is not None:
            values += problem_weight * self._added
        return values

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
            return self._product(basis.log_marginals(log_p), lam)
        if self.approximation == "exact":
            return self._floored(basis.log_window(log_p, lam))
        assert isinstance(basis, Configurations | Shells)
        log_window = cumulant_log_window(basis, np.exp(log_p), lam, int(self.approximation[-1]))
        # Always finite, and not bounded below by p, so the default floor has no place here.
        return log_window if self.reinforcement.floor is None else self._floored(log_window)

    def _product(self, log_marginals: np.ndarray, lam: float) -> np.ndarray:
        return self.basis.sum_over_spins(self._floored(log_site_windows(log_marginals, lam)))

    def _floored(self, logs: np.ndarray) -> np.ndarray:
        if logs.min() >= self._log_floor:
            return logs
        self.reach_floor()
        return np.maximum(logs, self._log_floor)

    def reach_floor(self) -> None:
        if not self.floor_reached:
            self.floor_reached = True
            warn_about_floor(self.reinforcement.floor)

    def _size(self, r: float, log_window: float) -> float:
        entropy = abs(_window.q_log(self.exponent, log_window))
        return abs(r) * entropy if entropy < math.inf else entropy
