"""When a feedback law acts on H, and the guards against its running away."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ..._guards import checks
from ..._operators import Hamiltonian
from ...errors import StiffnessError
from ...reinforcement.law import Law, Observation

STIFFNESS_LIMIT = 1e5
# Trial steps that the integrator goes on to reject can pass the limit, so allow some.
_MOST_STIFF_CALLS = 100


class Observed(Protocol):
    """The part of a `Stepper` that a feedback law uses."""

    def state_for_law(self, needs_coherences: bool) -> np.ndarray: ...
    def restart(self) -> None: ...


class Feedback:
    """The feedback of an anneal without a law, which adds nothing to H."""

    law: Law | None = None  # if there is exactly one
    needs_state = False  # at every instant
    is_held = False  # some law looks only at its ``breakpoints``, where it wants to `visit`
    breakpoints = np.zeros(0)

    @property
    def parts(self) -> Sequence["ContinuousFeedback"]:
        """One for each law."""
        return ()

    def begin(self, random: np.random.Generator) -> None:
        """A run starts."""

    def visit(self, t: float, stepper: Observed) -> None:
        """The run has paused at a breakpoint."""

    def add_to(self, H: Hamiltonian, t: float, s: float, state: np.ndarray | None) -> None:
        """Add the term of each law to H."""

    def stiffness_threshold(self, least_norm: float) -> float:
        """A term below this norm is not stiff."""
        return math.inf

    def explain_failure(self, t: float, error: Exception, *, stalled: bool = False) -> Exception:
        """A `StiffnessError` if a law is why the run failed or ``stalled``, or else ``error``."""
        return error

    def lost_state(self, t: float) -> Exception:
        error = ValueError(f"at t = {t:g} the state is zero or not finite, so it has no entropy")
        return self.explain_failure(t, error)


class CombinedFeedback(Feedback):
    def __init__(self, parts: Sequence["ContinuousFeedback"]) -> None:
        self._parts = parts
        self.needs_state = any(x.needs_state for x in parts)
        self.is_held = any(x.is_held for x in parts)
        self.breakpoints = np.concatenate([x.breakpoints for x in parts])

    @property
    def parts(self) -> Sequence["ContinuousFeedback"]:
        return self._parts

    def begin(self, random: np.random.Generator) -> None:
        for part in self._parts:
            part.begin(random)

    def visit(self, t: float, stepper: Observed) -> None:
        for part in self._parts:
            part.visit(t, stepper)

    def add_to(self, H: Hamiltonian, t: float, s: float, state: np.ndarray | None) -> None:
        for part in self._parts:
            part.add_to(H, t, s, state)

    def explain_failure(self, t: float, error: Exception, *, stalled: bool = False) -> Exception:
        explained = (x.explain_failure(t, error, stalled=stalled) for x in self._parts)
        return next((x for x in explained if x is not error), error)


class ContinuousFeedback(Feedback):
    """The law observes at every instant. ``norm(s)`` bounds the rest of H."""

    law: Law

    def __init__(
        self, law: Law, duration: float, norm: Callable[[float], float], stiffness_limit: float
    ) -> None:
        self.law, self.duration, self._norm = law, duration, norm
        self.needs_state = law.needs_state and not self.is_held
        self._limit = checks.positive("stiffness_limit", stiffness_limit, infinite=True)
        self._stiff_calls, self._least_stiff = 0.0, self.stiffness_threshold(0.0)
        self._calls, self._earliest, self._latest = 0, math.inf, -math.inf

    @property
    def parts(self) -> Sequence["ContinuousFeedback"]:
        return (self,)

    def visit(self, t: float, stepper: Observed) -> None:
        self._calls, self._earliest, self._latest = 0, t, t

    def _observe(self, t: float, state: np.ndarray | None) -> Observation | None:
        if (observed := self.law.observe(state)) is None:
            raise self.lost_state(t)
        return observed

    def add_to(self, H: Hamiltonian, t: float, s: float, state: np.ndarray | None) -> None:
        law = self.law
        if (parameters := law.parameters(s)) and (observed := self._observe(t, state)):
            law.add_to(H, parameters, observed)
            self.review(t, s)

    def review(self, t: float, s: float) -> None:
        """Raise if the law's latest terms will not let the run end."""
        if self._stiff_calls or self.law.largest > self._least_stiff:
            self.check_stiffness(t, s)
        if self.law.may_jump:
            self._check_progress(t, s)

    def controls(self, t: float, s: float, state: np.ndarray | None) -> np.ndarray:
        """What `add_to` would apply, as in `Law.controls`."""
        if (parameters := self.law.parameters(s)) and (observed := self._observe(t, state)):
            return self.law.controls(parameters, observed)
        return np.zeros(self.law.control_count)

    def _check_progress(self, t: float, s: float) -> None:
        """A law that switches to and fro at one surface lets the steps shrink without end."""
        self._calls += 1
        self._earliest, self._latest = min(t, self._earliest), max(t, self._latest)
        if self._calls <= max(self._limit / 5, 20_000):
            return
        span, calls = self._latest - self._earliest, self._calls
        self._calls, self._earliest, self._latest = 0, t, t
        if span < self.duration / 100 and span * (self._norm(s) + self.law.largest) < 10:
            raise StiffnessError(
                f"the run has stalled at t = {t:.4g}: {calls} evaluations covered a time of "
                f"{span:.2g}, as they do where a law keeps switching. {self.law.stiffness_advice()}"
                f" To wait longer, raise stiffness_limit (now {self._limit:g})."
            )

    def stiffness_threshold(self, least_norm: float) -> float:
        return min(max(self._limit / self.duration, 100 * least_norm), 1e308)

    def check_stiffness(self, t: float, s: float) -> bool:
        """Judge the law's latest term, and say whether the run has lately been stiff."""
        largest = self.law.largest
        if largest > self._least_stiff and largest > self.stiffness_threshold(self._norm(s)):
            self._stiff_calls += 1
        elif self._stiff_calls:
            self._stiff_calls = max(self._stiff_calls - 0.1, 0.0)
        if self._stiff_calls > _MOST_STIFF_CALLS or largest == math.inf:
            raise self._stiffness_error(t)
        return self._stiff_calls > 0

    def explain_failure(self, t: float, error: Exception, *, stalled: bool = False) -> Exception:
        if self._stiff_calls or (stalled and self.law.largest > 100 * self._norm(0.0)):
            return self._stiffness_error(t)
        if stalled and self.law.may_jump:
            return StiffnessError(f"{error}. {self.law.stiffness_advice()}")
        return error

    def _stiffness_error(self, t: float) -> StiffnessError:
        self._stiff_calls, largest = 0.0, self.law.largest
        return StiffnessError(
            f"the run is too stiff at t = {t:.4g}: the feedback has reached {largest:.3g}, which "
            f"would take some {largest * self.duration:.0e} steps. {self.law.stiffness_advice()} "
            f"To wait longer, raise stiffness_limit (now {self._limit:g})."
        )
