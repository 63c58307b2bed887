"""Naming, in a refusal, only the solvers that can run what was asked for.

A refusal ends with `ANOTHER_SOLVER`. Each solver registers a quick check of a request, and those
that pass it take the place of these words.
"""

import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from ._guards.memory import ANOTHER_SOLVER
from .anneal import Anneal

F = TypeVar("F", bound=Callable[..., object])
_NONE = "No other solver here can run it either, so make it smaller or simpler."


class Wanted(NamedTuple):
    """The physics of a call."""

    anneal: Anneal
    c_ops: Any = None
    bath: Any = None
    initial_state: Any = None

    @property
    def has_noise(self) -> bool:
        is_empty = self.c_ops is None or (isinstance(self.c_ops, list | tuple) and not self.c_ops)
        return self.bath is not None or not is_empty


Check = Callable[[Wanted], object]  # it returns False or raises, if the solver cannot run this
_REMEDIES: list[tuple[int, str, Check]] = []


def remedy(rank: int, advice: str) -> Callable[[Check], Check]:
    """``advice`` begins with the solver's name. Those of lower rank are named first."""

    def register(check: Check) -> Check:
        _REMEDIES.append((rank, advice, check))
        return check

    return register


def names_remedies(solver: F) -> F:
    """For a solver whose first argument is the anneal."""

    @functools.wraps(solver)
    def run(*arguments: Any, **keywords: Any) -> object:
        try:
            return solver(*arguments, **keywords)
        except (ValueError, MemoryError) as error:
            anneal = arguments[0] if arguments else keywords.get("anneal")
            if str(error).endswith(ANOTHER_SOLVER) and isinstance(anneal, Anneal):
                wanted = Wanted(anneal, *map(keywords.get, Wanted._fields[1:]))
                error.args = (_advised(str(error), wanted, solver.__name__),)
            raise

    return cast(F, run)


def _advised(message: str, wanted: Wanted, refuser: str) -> str:
    others = (x for x in sorted(_REMEDIES, key=lambda x: x[0]) if x[1].split(",")[0] != refuser)
    if able := [advice for _, advice, check in others if _passes(check, wanted)]:
        return f"{message.removesuffix(ANOTHER_SOLVER)}{'; or '.join(able[:3])}."
    cause = re.sub(
        rf"(?:, or(?: use)?|\.? (?:Use|This anneal runs in)) {re.escape(ANOTHER_SOLVER)}$",
        "",
        message,
    )
    return f"{cause}. {_NONE}"


def _passes(check: Check, wanted: Wanted) -> bool:
    try:
        return check(wanted) is not False
    except (ValueError, TypeError, MemoryError):
        return False
