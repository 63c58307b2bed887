"""Lines "i j value", as arrays."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._files.rows import Rows
from ..._files.text import Line
from ..base import MAX_VARIABLES


@dataclass
class Entries:
    path: str
    first: np.ndarray
    second: np.ndarray
    values: np.ndarray
    line_numbers: np.ndarray
    n: int | None = None  # as a header gives it
    mirrored: bool = False  # one triangle of a symmetric matrix
    base: int | None = None  # the first index, where the format fixes it
    names: Sequence[Hashable] | None = None  # where the indices are already positions among labels

    @classmethod
    def of(cls, rows: Rows, width: int = 3) -> Entries:
        if (wrong := np.flatnonzero(rows.widths != width)).size:
            line, at_end = rows.line(wrong[0]), wrong[0] == len(rows) - 1
            cause = " (is the file cut off?)" if at_end and rows.widths[-1] < width else ""
            expected = "i j value" if width == 3 else "i j"
            raise line.error(f"expected {expected!r}, got {line.text!r}{cause}")
        ends = [rows.whole(slice(k, None, width), "an index") for k in (0, 1)]
        values = rows.values[2::3].copy() if width == 3 else np.ones(len(rows))
        entries = cls(rows.path, ends[0], ends[1], values, rows.line_numbers)
        entries.refuse((ends[0] < 0) | (ends[1] < 0), "an index must not be negative")
        return entries

    def __len__(self) -> int:
        return len(self.values)

    @property
    def last_line(self) -> int:
        return int(self.line_numbers.max(initial=0))

    @property
    def on_diagonal(self) -> np.ndarray:
        return self.first == self.second

    def line(self, chosen: np.ndarray) -> Line:
        """That of the first chosen entry."""
        return Line(self.path, int(self.line_numbers[chosen.argmax()]), "")

    def refuse(self, wrong: np.ndarray, reason: str) -> None:
        if wrong.any():
            raise self.line(wrong).error(reason)

    def select(self, chosen: np.ndarray) -> None:
        for name in ("first", "second", "values", "line_numbers"):
            setattr(self, name, getattr(self, name)[chosen])

    def declared_names(self) -> range:
        """All n of the header: from 0 if a 0 occurs, and from 1 otherwise."""
        assert self.n is not None
        start = int(min(self.first.min(initial=1), self.second.min(initial=1)))
        start = start if self.base is None else self.base
        self.refuse_outside(names := range(start, self.n + start))
        return names

    def refuse_outside(self, names: range) -> None:
        wrong = [(ends < names.start) | (ends >= names.stop) for ends in (self.first, self.second)]
        self.refuse(wrong[0] | wrong[1], f"indices must run from {names.start} to {names.stop - 1}")

    def numbered(self, *, keep_unused: bool) -> Sequence[Hashable]:
        """Turn the indices into positions among the names, which are returned."""
        if self.names is not None:
            return self.names
        names: range | np.ndarray
        if (keep_unused or self.base is not None) and self.n is not None:
            names = self.declared_names()
        else:
            names = self._used_names()
            if self.n not in (None, len(names)):  # exactly n names may be any numbers
                self.declared_names()
        if isinstance(names, range):
            for ends in (self.first, self.second):
                ends -= names.start
            return names
        if names[-1] < self._dense_below:
            positions = np.zeros(names[-1] + 1, np.int32)
            positions[names] = np.arange(len(names))
            self.first, self.second = positions[self.first], positions[self.second]
        else:
            both = np.unique(np.concatenate([self.first, self.second]), return_inverse=True)[1]
            self.first, self.second = both.astype(np.int32).reshape(2, -1)
        return tuple(names.tolist())

    @property
    def _dense_below(self) -> int:
        """Indices under this can index a table, which saves sorting them."""
        return 4 * len(self) + 10**5

    def _used_names(self) -> range | np.ndarray:
        highest = int(max(self.first.max(initial=0), self.second.max(initial=0)))
        if highest < self._dense_below:
            used = np.zeros(highest + 1, bool)
            used[self.first] = used[self.second] = True
            names = np.flatnonzero(used)
        else:
            names = np.union1d(self.first, self.second)
        if len(names) > MAX_VARIABLES:
            raise ValueError(f"it has {len(names)} variables; the limit is {MAX_VARIABLES}")
        if not len(names) or highest - names[0] == len(names) - 1:
            return range(highest + 1 - len(names), highest + 1) if len(names) else range(0)
        return names

    def matrix(self, n: int) -> sparse.coo_array:
        return sparse.coo_array((self.values, (self.first, self.second)), shape=(n, n))

    def in_both_orders(self, *, equal: bool = False) -> np.ndarray:
        """Which entries have a pair that also stands reversed, with the same total if `equal`."""
        found = np.zeros(len(self), bool)
        sides = self.first < self.second, self.first > self.second
        if not (sides[0].any() and sides[1].any()):
            return found
        low, high = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        keys = low.astype(np.int64) << 32 | high
        ordered = [np.sort(keys[side]) for side in sides]
        nearest = ordered[0][np.searchsorted(ordered[0], ordered[1]).clip(max=len(ordered[0]) - 1)]
        if (twice := np.unique(ordered[1][nearest == ordered[1]])).size:
            pair = np.searchsorted(twice, keys).clip(max=len(twice) - 1)
            found = twice[pair] == keys
            if equal:
                totals = [np.bincount(pair[x & found], self.values[x & found]) for x in sides]
                found &= (totals[0] == totals[1])[pair]
        return found

    def refuse_both_orders(self, reason: str) -> None:
        twice = self.in_both_orders() & (self.first > self.second)
        self.refuse(twice, f"this pair is listed in both orders, which is ambiguous: {reason}")

    def drop_mirror_images(self) -> None:
        """Keep an edge once if it is listed from both of its ends."""
        self.select(~(self.in_both_orders(equal=True) & (self.first > self.second)))

    def is_symmetric(self, n: int) -> bool:
        """Whether there are pairs, and each has the same total in both orders."""
        if self.first.sum(dtype=np.int64) != self.second.sum(dtype=np.int64):
            return False
        matrix = self.matrix(n).tocsr()
        return not self.on_diagonal.all() and not (matrix != matrix.T).nnz
