"""What a feedback law is: what it observes, what it applies, and its derivative."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._curves.curve import Curve
from .._operators import Hamiltonian
from .frames import Frame
from .sites import RotatedDiagonal
from .terms import FeedbackTerm


@dataclass(slots=True)
class Observation:
    """Means, or weights over a law's frame, with their ``total``; without one, normalised ln p."""

    values: np.ndarray
    total: float | None = None


class Kernel(NamedTuple):
    """The settings of entropy_law.h, which applies the law and its derivative without Python."""

    is_product: bool
    floor: float


class Law(ABC):
    """A term of H that is computed from what is observed of the state.

    When it observes, and whether through a measurement, is the business of a `Feedback`.
    """

    description: FeedbackTerm
    curves: Sequence[Curve] = ()  # its parameters
    frame: Frame
    observed_count: int
    control_count: int
    needs_state = True
    kernel: Kernel | None = None  # without one, "split" calls `add_to` and `differentiate`
    may_jump = False  # at times that nothing announces
    largest = 0.0  # the norm of its latest term, which may be infinite
    approximation: str | None = None
    floor_reached = False

    @abstractmethod
    def parameters(self, s: float) -> Sequence[float] | None:
        """The values of its curves, or None where its term vanishes."""

    @abstractmethod
    def observe(self, state: np.ndarray | None) -> Observation | None:
        """The state is as in `Frame.weights`. The result is None if it is zero or not finite."""

    def estimated(self, log_p: np.ndarray) -> Observation:
        """What it observes of a distribution over its frame that was measured."""
        return Observation(log_p)

    @abstractmethod
    def controls(self, parameters: Sequence[float], observed: Observation) -> np.ndarray:
        """The numbers that make its term: a diagonal over its frame, or weights of operators."""

    def add_to(self, H: Hamiltonian, parameters: Sequence[float], observed: Observation) -> None:
        """Add its term to H. It may overwrite weights, but not logarithms."""
        raise TypeError(f"{self.description!r} does not act on a state vector here")

    def differentiate(
        self, s: float, state: np.ndarray, cotangent: np.ndarray, names: Collection[str]
    ) -> tuple[np.ndarray | None, dict[str, float]]:
        """The cotangents of p and of the named curves, from that of its term over the frame."""
        raise TypeError(f"{self.description!r} has no derivative")

    def growth_rate(self, s: np.ndarray) -> np.ndarray:
        """An estimate from above of how fast it can amplify a perturbation of the state."""
        return np.zeros(len(s))

    def measured_growth_rate(self) -> float:
        """The mean of that rate so far, for a law that can tell it only from a run."""
        return 0.0

    @abstractmethod
    def stiffness_advice(self) -> str:
        """Sentences that say why its term can grow large, and what to change."""

    def _add_over_frame(self, H: Hamiltonian, values: np.ndarray) -> None:
        """Add a diagonal over its frame, which H may keep."""
        if self.frame.rotation is None:
            H.add_new_diagonal(self.frame.spread(values))
        else:
            whole = self.frame.spread(values)
            RotatedDiagonal(self.frame.rotation, whole, self.largest).add_to(H, 1.0)

    def reach_floor(self) -> None:
        self.floor_reached = True
