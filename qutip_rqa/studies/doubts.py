"""One warning for all the runs of a study that had the same doubt."""

from __future__ import annotations

import warnings
from collections.abc import Callable

from .._reporting.sensitivities import ADVICE, NOTABLE, START_ADVICE
from ..errors import InitialStateWarning, SensitivityWarning

_FEW_LEVELS = "the bath's levels are too few", RuntimeWarning, "Raise levels."
_DOUBTS: dict[str, tuple[str, type[Warning], str]] = {
    "sensitive": ("rounding decides the result", SensitivityWarning, ADVICE),
    "top_weight": _FEW_LEVELS,
    "lost_weight": _FEW_LEVELS,
    "hurried_weight": (
        "a passage is too fast for equation='rates'",
        RuntimeWarning,
        "Lengthen the duration, or use another equation.",
    ),
    "initial_excitation": (
        "the start is not the ground state of H(0)",
        InitialStateWarning,
        START_ADVICE,
    ),
    "cut_off": (
        "the time limit cut off runs",
        RuntimeWarning,
        "The success rate leaves them out, which favours quick successes.",
    ),
}


def warn(count_above: Callable[[str, float], int], among: str, *, has_target: bool) -> None:
    """``count_above`` says in how many runs a measure exceeds a value."""
    for name, (doubt, category, advice) in _DOUBTS.items():
        count = count_above(name, NOTABLE.get(name, 0.0))
        if count and (has_target or name != "cut_off"):
            message = f"{doubt} at {count} of {among}; see the measure {name!r}. {advice}"
            warnings.warn(message, category, stacklevel=3)
