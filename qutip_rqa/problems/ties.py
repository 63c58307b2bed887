"""The one rule for when two energies count as equal; docs/reference/numerics.md states it."""

import math
from functools import cached_property

import numpy as np

from . import rounding
from .base import BATCH_ENTRIES, Problem, is_plain, spins_of
from .products import SpinProducts
from .rounding import EPSILON
from .tables import EnergyTable


class ListedTies:
    """For energies that are known only by their values. A table covers every configuration."""

    def __init__(self, values: np.ndarray | None = None) -> None:
        self._values = values

    def _errors(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        among = among if self._values is None else self._values
        return rounding.listed_errors(values, float(among.min()), float(among.max()))

    def ground_states(self, table: np.ndarray) -> np.ndarray:
        """The indices of the lowest entries."""
        least = table.min()
        near = np.flatnonzero(table <= least + 1e-13 * abs(least) + 1e-7)
        errors = self._errors(np.append(table[near], least), table)
        return near[table[near] - least <= errors[:-1] + errors[-1]]

    def lowest(self, spins: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """The same among some configurations."""
        return self.ground_states(energies)

    def meet_target(self, energies: np.ndarray, target: float) -> np.ndarray:
        """Which energies are at the target or below it."""
        both = np.append(energies, target)
        errors = self._errors(both, both)
        return energies - target <= errors[:-1] + errors[-1]

    def slack(self, target: float) -> float:
        """How far an energy may lie above the target, as far as the target alone tells."""
        return float(self._errors(np.array([target]), np.array([target, 0.0]))[0])

    def excitations(self, table: np.ndarray) -> np.ndarray:
        """The table less its minimum."""
        return table - table.min()

    def is_flip_symmetric(self, table: np.ndarray) -> bool:
        differing = table[table != table[::-1]]
        errors = self._errors(differing, table)
        return bool((abs(differing - differing[::-1]) <= errors + errors[::-1]).all())


class SummedTies:
    """For sums of terms. The sums can be made exact, so only the coefficients are uncertain."""

    def __init__(self, problem: SpinProducts) -> None:
        self.problem = problem
        self._coefficients = problem._coefficients
        self._sizes = abs(self._coefficients)
        # A bound on the error of a sum, as the problem computes it, for each unit of its terms.
        self._relative_error = (4 + math.sqrt(len(self._sizes))) * EPSILON

    @cached_property
    def _rounded(self) -> np.ndarray:
        return ~rounding.are_exact(self._sizes, self._sizes.max(initial=0.0))

    @cached_property
    def _uncertainties(self) -> np.ndarray:
        """For each spin, the error of the terms that its flip changes."""
        by_spin = self.problem._members.T
        # All of them, since a field may be what was left when those of a QUBO cancelled.
        return 4 * EPSILON * (by_spin @ self._sizes) * (by_spin @ (1.0 * self._rounded) > 0)

    def _near(self, energies: np.ndarray) -> np.ndarray:
        margin = 16 * self._relative_error * float(self._sizes.sum()) + 2 * math.ulp(energies.min())
        return np.flatnonzero(energies <= energies.min() + margin)

    def ground_states(self, table: np.ndarray) -> np.ndarray:
        near = self._near(table)
        if len(near) == 1 or self._has_exact_sums:
            return near[table[near] == table[near].min()]
        return near[self._tied(spins_of(near, self.problem.n))]

    def lowest(self, spins: np.ndarray, energies: np.ndarray) -> np.ndarray:
        near = self._near(energies)
        if len(near) == 1 or self._has_exact_sums:
            return near[energies[near] == energies[near].min()]
        return near[self._tied(spins[near])]

    @property
    def _has_exact_sums(self) -> bool:
        terms = np.append(self._coefficients, self.problem.offset)
        return not self._rounded.any() and not rounding.split(terms)[1].any()

    def _tied(self, spins: np.ndarray) -> np.ndarray:
        rows = max(1, BATCH_ENTRIES // max(1, self.problem._work))
        batches = np.split(spins, range(rows, len(spins), rows))
        high, low = (
            np.concatenate([self.problem._sums(part, batch) for batch in batches])
            for part in rounding.split(self._coefficients)
        )
        best = int(np.argmin(high - high.min() + low))
        uncertainties = np.concatenate([(x != spins[best]) @ self._uncertainties for x in batches])
        return (high - high[best]) + (low - low[best]) <= uncertainties

    def meet_target(self, energies: np.ndarray, target: float) -> np.ndarray:
        return energies - target <= self.slack(target)

    def slack(self, target: float) -> float:
        offset, rounded = self.problem.offset, self._rounded.any()
        if self._has_exact_sums or (self.problem._is_whole and rounding.are_eighths(offset)):
            return 0.0 if rounding.are_eighths(target) else 2 * math.ulp(target)
        total = self._sizes.sum() if rounded or not self.problem._is_whole else 0.0
        total += 0.0 if rounding.are_eighths(offset) else abs(offset)
        return self._relative_error * float(total) + math.ulp(target)

    def excitations(self, table: np.ndarray) -> np.ndarray:
        """Made afresh, since the table has lost the digits that a large offset hides."""
        high, low = rounding.split(self._coefficients)
        excitations = self.problem._sum_table(high)
        excitations -= excitations.min()
        if low.any():
            excitations += self.problem._sum_table(low)
            excitations -= excitations.min()
        return excitations

    def is_flip_symmetric(self, table: np.ndarray) -> bool:
        members = self.problem._members
        odd = self._sizes * (np.diff(members.indptr) % 2)
        return bool((members.T @ odd <= self._uncertainties).all())


Ties = ListedTies | SummedTies


def ties_of(problem: Problem) -> Ties:
    if isinstance(problem, SpinProducts) and not problem._has_own_energy:
        return SummedTies(problem)
    return ListedTies(problem._values if is_plain(problem, EnergyTable) else None)
