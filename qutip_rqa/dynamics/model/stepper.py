"""The interface between an integrator and the code that drives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import qutip

from .system import AnnealSystem
from .timeline import Timeline

NO_BREAKPOINTS = np.zeros(0)


class Stepper(ABC):
    """One evolution in progress. Every integrator makes these, and the recorder reads them."""

    system: AnnealSystem
    t = 0.0

    @abstractmethod
    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        """Step to time t. H is smooth up to the last of the ``later`` breakpoints."""

    def finish(self, timeline: Timeline) -> None:
        """Step to the end, where nothing is recorded on the way."""
        feedback = self.system.feedback
        for t, is_jump in zip(*timeline.breakpoints(feedback.breakpoints), strict=True):
            self.advance(float(t))
            if is_jump:
                self.cross(float(t) + 2 * timeline.margin)
            feedback.visit(float(t), self)

    def restart(self) -> None:  # noqa: B027
        """H has just jumped."""

    def cross(self, t: float) -> None:  # noqa: B027
        """Go on from t, which lies a rounding error ahead and beyond a jump."""

    @abstractmethod
    def probabilities(self) -> np.ndarray:
        """The distribution, of shape (D,), or (trajectories, D) for an ensemble."""

    @abstractmethod
    def entries(self) -> np.ndarray:
        """Kets in the shape of the probabilities, or a density matrix."""

    @abstractmethod
    def states(self) -> list[qutip.Qobj]: ...

    def mixture(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Weights and kets, one a row, if the density matrix is held so and may be too large."""
        return None

    def state_for_law(self, needs_coherences: bool) -> np.ndarray:
        """As in `Frame.weights`. Without coherences, a ket with its probabilities will do."""
        p = self.probabilities()
        if not needs_coherences:
            return np.sqrt(p.mean(axis=0) if p.ndim == 2 else p) + 0j
        if (mixture := self.mixture()) is not None:
            return (mixture[1] * np.sqrt(mixture[0].clip(0))[:, None] + 0j).ravel()
        return self.entries().ravel() if p.ndim == 2 else self.entries()

    def details(self) -> dict[str, np.ndarray]:
        """Further arrays to record, by their names in the result."""
        return {}

    def measure(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The success and ⟨Hp⟩, given the probabilities."""
        target = self.system.space.target
        if target.couplings is None:
            return target.measure(p, None)
        if (mixture := self.mixture()) is None:
            return target.measure(p, self.entries())
        success, energy = target.measure(abs(mixture[1]) ** 2, mixture[1])
        return np.clip(mixture[0] @ success, 0.0, 1.0), mixture[0] @ energy


class Flow(Stepper):
    """A stepper of kets, one a row, that can be replaced between its steps."""

    @abstractmethod
    def kets(self) -> np.ndarray: ...

    @abstractmethod
    def set_kets(self, kets: np.ndarray) -> None: ...


def normalised(system: AnnealSystem, t: float, p: np.ndarray) -> np.ndarray:
    """Divide p by its sum, in place."""
    total = p.sum()
    if not 0 < total < math.inf:
        raise system.feedback.lost_state(t)
    p /= total
    return p


Start = Callable[[np.random.SeedSequence], Stepper]  # begins one evolution
