"""When a feedback law acts on H, and the guard against its running away."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
import qutip

from ..._guards import checks
from ..._operators import Hamiltonian
from ...errors import StiffnessError
from ...reinforcement.law import Law, Observation
from ...spaces import Space

STIFFNESS_LIMIT = 1e5
# Trial steps that the integrator goes on to reject can pass the limit, so allow some.
_MOST_STIFF_CALLS = 100


class Observed(Protocol):
    """The part of a `Stepper` that a measurement uses."""

    def probabilities(self) -> np.ndarray: ...
    def entries(self) -> np.ndarray: ...
    def restart(self) -> None: ...


class Feedback:
    """The feedback of an anneal without a law, which adds nothing to H."""

    law: Law | None = None
    needs_state = False
    is_random = False
    dephases = False
    breakpoints = np.zeros(0)  # the times at which it wants to `visit`

    @staticmethod
    def c_ops(space: Space) -> list[qutip.Qobj]:
        """What it does to the state, if it ``dephases``."""
        return []

    def begin(self, random: np.random.Generator) -> None:
        """A run starts."""

    def visit(self, t: float, stepper: Observed) -> None:
        """The run has paused at a breakpoint."""

    def add_to(self, H: Hamiltonian, t: float, s: float, state: np.ndarray | None) -> None:
        """Add the law's term to H."""

    def stiffness_threshold(self, least_norm: float) -> float:
        """A term below this norm is not stiff."""
        return math.inf

    def explain_failure(self, t: float, error: Exception, *, stalled: bool = False) -> Exception:
        """A `StiffnessError` if the law is why the run failed or ``stalled``, or else ``error``."""
        return error

    def lost_state(self, t: float) -> Exception:
        error = ValueError(f"at t = {t:g} the state is zero or not finite, so it has no entropy")
        return self.explain_failure(t, error)


class ContinuousFeedback(Feedback):
    """The law observes at every instant. ``norm(s)`` bounds the rest of H."""

    law: Law

    def __init__(
        self, law: Law, duration: float, norm: Callable[[float], float], stiffness_limit: float
    ) -> None:
        self.law, self.duration, self._norm = law, duration, norm
        self.needs_state = law.needs_state and not self.is_random
        self._limit = checks.positive("stiffness_limit", stiffness_limit, infinite=True)
        self._stiff_calls, self._least_stiff = 0.0, self.stiffness_threshold(0.0)

    def _observe(self, t: float, state: np.ndarray | None) -> Observation | None:
        if (observed := self.law.observe(state)) is None:
            raise self.lost_state(t)
        return observed

    def add_to(self, H: Hamiltonian, t: float, s: float, state: np.ndarray | None) -> None:
        law = self.law
        if (parameters := law.parameters(s)) and (observed := self._observe(t, state)):
            law.add_to(H, parameters, observed)
            if self._stiff_calls or law.largest > self._least_stiff:
                self.check_stiffness(t, s)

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
        is_cause = stalled and self.law.largest > 100 * self._norm(0.0)
        return self._stiffness_error(t) if self._stiff_calls or is_cause else error

    def _stiffness_error(self, t: float) -> StiffnessError:
        self._stiff_calls, largest = 0.0, self.law.largest
        return StiffnessError(
            f"the run is too stiff at t = {t:.4g}: the feedback has reached {largest:.3g}, which "
            f"would take some {largest * self.duration:.0e} steps. {self.law.stiffness_advice()} "
            f"To wait longer, raise stiffness_limit (now {self._limit:g})."
        )
