"""Sorting the Pauli strings of the controls into groups that commute, for flows.h."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._curves.curve import Curve
from ...._operators import Control
from ...._operators.paulis import diagonal_of, packed
from ...._walsh import PauliString
from ....pauli import sites_of

NO_BASIS = packed([])
Strings = tuple[tuple[PauliString, ...], ...]  # of each control


class Group(NamedTuple):
    """Each weight with its strings, or with their diagonal after the rotation ``basis``."""

    controls: list[tuple[Curve, np.ndarray]]
    basis: np.ndarray = NO_BASIS


class _Sorted(NamedTuple):
    cost: float  # in passes of one string over the state
    members: dict[int, list[PauliString]]  # by their control
    basis: np.ndarray
    arrays: list[np.ndarray]  # the members for the kernel, if there is no basis


def _gauged(string: PauliString) -> PauliString:
    """In the gauge of the steppers, X is Y and Y is −X."""
    flips, signs, coefficient = string
    return PauliString(flips, signs ^ flips, coefficient * (-1) ** (flips & signs).bit_count())


@dataclass
class _Members:
    """Strings by their control, with one letter on each site, which the two masks give."""

    flips: int = 0
    signs: int = 0
    strings: dict[int, list[PauliString]] = field(default_factory=dict)

    def admits(self, string: PauliString) -> bool:
        shared = (self.flips | self.signs) & (string.flips | string.signs)
        return not shared & ((self.flips ^ string.flips) | (self.signs ^ string.signs))


@functools.lru_cache(16)
def _sorted(strings: Strings, n: int) -> list[_Sorted]:
    """Greedily, from the shortest string. The dearest group comes first."""
    groups: list[_Members] = []
    listed = [(k, _gauged(x)) for k, own in enumerate(strings) for x in own]
    for k, string in sorted(listed, key=lambda x: (x[1].flips | x[1].signs).bit_count()):
        if (group := next((x for x in groups if x.admits(string)), None)) is None:
            groups.append(group := _Members())
        group.flips, group.signs = group.flips | string.flips, group.signs | string.signs
        group.strings.setdefault(k, []).append(string)
    return sorted((_costed(x.flips, x.signs, x.strings, n) for x in groups), key=lambda x: -x.cost)


def _costed(flips: int, signs: int, members: dict[int, list[PauliString]], n: int) -> _Sorted:
    """A group of many strings is cheaper as one diagonal between two changes of basis."""
    sizes = [(x | z).bit_count() for own in members.values() for x, z, _ in own]
    rotation = n / 4 * (bool(flips & signs) + bool(flips & ~signs))
    in_turn, at_once = rotation * (1 in sizes) + len(sizes) - sizes.count(1), 2 * rotation + 3
    if in_turn <= at_once:
        return _Sorted(in_turn, members, NO_BASIS, list(map(packed, members.values())))
    # A quarter turn about X takes Y to Z, and one about −Y takes X to Z.
    turns = [PauliString(1 << k, 0, math.pi / 4) for k in sites_of(flips & signs)]
    turns += [PauliString(1 << k, 1 << k, -math.pi / 4) for k in sites_of(flips & ~signs)]
    return _Sorted(at_once, members, packed(turns), [])


def _strings(controls: Sequence[Control]) -> Strings:
    return tuple(tuple(operator.strings or ()) for _, operator in controls)


def cost_of(controls: Sequence[Control], n: int) -> float:
    """Of a stage, in which every group but the first acts twice."""
    costs = [group.cost for group in _sorted(_strings(controls), n)]
    return 2 * sum(costs) - max(costs, default=0)


def groups_of(controls: Sequence[Control], n: int) -> list[Group]:
    """There is at least one, which may be empty."""
    found = []
    for _, members, basis, arrays in _sorted(_strings(controls), n):
        arrays = arrays or [padded(diagonal_of(x, n)) for x in members.values()]
        found.append(
            Group(list(zip((controls[k].weight for k in members), arrays, strict=True)), basis)
        )
    return found or [Group([])]


def padded(diagonal: np.ndarray) -> np.ndarray:
    """The kernel reads whole vectors."""
    return np.ascontiguousarray(np.resize(diagonal, 8) if len(diagonal) < 8 else diagonal, float)
