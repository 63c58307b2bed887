"""Reporting a result that depends on rounding, or on an approximation that did not hold."""

from __future__ import annotations

import warnings
from contextvars import ContextVar

from ..errors import InitialStateWarning, SensitivityWarning

# A twin run that differs by more than this marks the result as sensitive.
THRESHOLD = 1e-5
# Set in the runs of a study, which gives one warning for them all.
MUTED: ContextVar[bool] = ContextVar("muted", default=False)
# The weights at which a bath's truncation, the haste of the rate equation and the start matter.
NOTABLE = {
    "lost_weight": 0.01,
    "top_weight": 0.01,
    "hurried_weight": 0.05,
    "initial_excitation": 0.01,
}
START_ADVICE = (
    "Pass initial_state='ground' to start in the ground state of H(0), or initial_state='driver' "
    "to confirm this start."
)
ADVICE = (
    "The feedback amplifies tiny differences, typically by breaking a symmetry. Add a small field "
    "to the problem, so that it decides the outcome, or average over runs with small random fields."
)


def is_sensitive(change: float | None) -> bool:
    return change is not None and change > THRESHOLD


def describe(change: float | None) -> str | None:
    if is_sensitive(change):
        return f"decided by rounding: a slightly perturbed run differs by {change:.2g}"
    return None


def report_start(excitation: float | None, stacklevel: int) -> None:
    if (excitation or 0.0) > NOTABLE["initial_excitation"] and not MUTED.get():
        warnings.warn(
            f"the run starts in the ground state of the driver, of which a weight of "
            f"{excitation:.2g} lies outside the ground state of H(0). {START_ADVICE}",
            InitialStateWarning,
            stacklevel=stacklevel,
        )


def report(change: float | None, stacklevel: int = 3, subject: str = "this result") -> None:
    if is_sensitive(change) and not MUTED.get():
        warnings.warn(
            f"{subject} is {describe(change)}. {ADVICE} check_sensitivity=False skips this check.",
            SensitivityWarning,
            stacklevel=stacklevel,
        )
