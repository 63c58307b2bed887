"""What the reinforcement adds to H at a time, and the guard against its running away."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip

from .._guards import checks
from ..errors import StiffnessError
from ..reinforcement.term import Term
from ..spaces import Space

STIFFNESS_LIMIT = 1e5
# Trial steps that the integrator goes on to reject can pass the limit, so allow some.
_PATIENCE = 100


class Feedback:
    """None at all."""

    term: Term | None = None
    needs_state = False
    is_random = False
    dephases = False
    # How the splitting loop finds the term: "exact", "product", or "asked" of `diagonal`.
    compiled_form: str | None = None
    stops = np.zeros(0)  # the times at which it wants to `visit`

    @staticmethod
    def c_ops(space: Space) -> list[qutip.Qobj]:
        """What it does to the state, if it ``dephases``."""
        return []

    def begin(self, random: np.random.Generator) -> None:
        """A run starts."""

    def visit(self, t: float, stepper: Any) -> None:
        """The run has paused."""

    def diagonal(self, t: float, s: float, state: Any, problem: float) -> np.ndarray | None:
        """As `Term` gives it for the weight ``problem``, or None where the term vanishes."""
        return None

    def alarm(self, least_norm: float) -> float:
        """Below this, |r S| is no strain."""
        return math.inf

    def blame(self, t: float, otherwise: Exception, *, stalled: bool = False) -> Exception:
        """The error to raise for a run that failed, or whose integrator has ``stalled``."""
        return otherwise

    def lost_state(self, t: float) -> Exception:
        error = ValueError(f"at t = {t:g} the state is zero or not finite, so it has no entropy")
        return self.blame(t, error)


class FixedFeedback(Feedback):
    """From Boltzmann weights, which need no state. ``norm(s)`` bounds the rest of H."""

    term: Term
    compiled_form = "asked"

    def __init__(
        self, term: Term, duration: float, norm: Callable[[float], float], stiffness_limit: float
    ) -> None:
        self.term = term
        self.duration = duration
        self._norm = norm
        self._limit = checks.positive("stiffness_limit", stiffness_limit, infinite=True)
        self._strain = 0.0

    def _evaluate(self, t: float, state: Any, r: float, lam: float, problem: float) -> Any:
        return self.term.from_logs(None, r, lam, problem)

    def diagonal(self, t: float, s: float, state: Any, problem: float) -> np.ndarray | None:
        r, lam = self.term.reinforcement.at(s)
        if r == 0 or lam == 0:
            return None
        diagonal = self._evaluate(t, state, r, lam, problem)
        self.watch(t, s)
        return diagonal

    def alarm(self, least_norm: float) -> float:
        return min(max(self._limit / self.duration, 100 * least_norm), 1e308)

    def watch(self, t: float, s: float) -> bool:
        """Judge the term's latest value, and say whether the run is under strain."""
        largest = self.term.largest
        if largest > self.alarm(0.0) and largest > self.alarm(self._norm(s)):
            self._strain += 1
        elif self._strain:
            self._strain = max(self._strain - 0.1, 0.0)
        if self._strain > _PATIENCE or largest == math.inf:
            raise self._stiffness(t)
        return self._strain > 0

    def blame(self, t: float, otherwise: Exception, *, stalled: bool = False) -> Exception:
        is_cause = stalled and self.term.largest > 100 * self._norm(0.0)
        return self._stiffness(t) if self._strain or is_cause else otherwise

    def _stiffness(self, t: float) -> StiffnessError:
        self._strain = 0.0
        q, largest = self.term.reinforcement.q, self.term.largest
        cause = f"q = {q:g} makes S grow as W^(q/N)" if q < 0 else "r S is large"
        return StiffnessError(
            f"the run is too stiff at t = {t:.4g}: {cause} where the probability W is small, and "
            f"|r S| has reached {largest:.3g}, which would take some {largest * self.duration:.0e} "
            "steps. Bring q nearer 0, lower |r| or lam, or bound S with Reinforcement(floor=...). "
            f"To wait longer, raise stiffness_limit (now {self._limit:g})."
        )


class StateFeedback(FixedFeedback):
    """From the state itself, given as in `Frame.weights`."""

    needs_state = True

    def __init__(self, term: Term, *arguments: Any) -> None:
        super().__init__(term, *arguments)
        if term.needs_no_logs:
            self.compiled_form = term.approximation

    def _evaluate(self, t: float, state: Any, r: float, lam: float, problem: float) -> Any:
        if (diagonal := self.term.from_state(state, r, lam, problem)) is None:
            raise self.lost_state(t)
        return diagonal
