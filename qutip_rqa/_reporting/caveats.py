"""Reporting a result that depends on rounding, or on an approximation that did not hold."""

from collections.abc import Callable
from contextvars import ContextVar

from ..errors import InitialStateWarning, SensitivityWarning, TruncationWarning, warn

# A perturbed run that differs by more than this marks the result as sensitive.
THRESHOLD = 1e-5
# Set in the runs of a study, which gives one warning for them all.
MUTED: ContextVar[bool] = ContextVar("muted", default=False)
# The populations at which a truncation, non-adiabatic transitions and an excited start matter.
NOTABLE = {"lost_weight": 0.01, "top_weight": 0.01, "hurried_weight": 0.05}
NOTABLE["initial_excitation"] = 0.01
START_ADVICE = (
    "Pass initial_state='ground' to start in the ground state of H(0), or initial_state='driver' "
    "to confirm this start."
)
ADVICE = (
    "The feedback amplifies tiny differences, typically by breaking a symmetry. Add a small field "
    "to the problem, so that it decides the outcome, or average over runs with small random fields."
)
IDLE = (
    "the reinforcement does nothing, since its form sees only each spin's ⟨σz⟩ and these are all 0"
)
IDLE_ADVICE = (
    "That is so on any problem without fields. A small field lets it act, and so does "
    "approximation='exact' in evolve, which sees correlations."
)
_FEW_LEVELS = "the bath's levels are too few", RuntimeWarning, "Raise levels."
_CAVEATS: dict[str, tuple[str, type[Warning], str]] = {
    "sensitive": ("rounding decides the result", SensitivityWarning, ADVICE),
    "reinforcement_idle": (IDLE, UserWarning, IDLE_ADVICE),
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
    "unconverged": (
        "the bonds or the steps leave more error than the tolerance",
        TruncationWarning,
        "Raise max_bond.",
    ),
    "cut_off": (
        "the time limit cut off runs",
        RuntimeWarning,
        "The success rate leaves them out, which favours quick successes.",
    ),
}


def is_sensitive(change: float | None) -> bool:
    return change is not None and change > THRESHOLD


def describe(change: float | None, *, is_idle: bool = False) -> str | None:
    if is_sensitive(change):
        return f"decided by rounding: a slightly perturbed run differs by {change:.2g}"
    return "the reinforcement did nothing, since every spin had a mean of 0" if is_idle else None


def report_start(excitation: float | None) -> None:
    if (excitation or 0.0) > NOTABLE["initial_excitation"] and not MUTED.get():
        warn(
            f"the run starts in the ground state of the driver, of which a weight of "
            f"{excitation:.2g} lies outside the ground state of H(0). {START_ADVICE}",
            InitialStateWarning,
        )


def report_idle(is_idle: bool) -> None:
    if is_idle and not MUTED.get():
        warn(f"{IDLE}. {IDLE_ADVICE}", UserWarning)


def report(change: float | None, subject: str = "this result") -> None:
    if is_sensitive(change) and not MUTED.get():
        warn(
            f"{subject} is {describe(change)}. {ADVICE} check_sensitivity=False skips this check.",
            SensitivityWarning,
        )


def report_study(count_above: Callable[[str, float], int], among: str, *, has_target: bool) -> None:
    """Warn once for all runs. ``count_above`` says in how many a measure exceeds a value."""
    for name, (caveat, category, advice) in _CAVEATS.items():
        count = count_above(name, NOTABLE.get(name, 0.0))
        if count and (has_target or name != "cut_off"):
            message = f"{caveat} at {count} of {among}; see the measure {name!r}. {advice}"
            warn(message, category)
