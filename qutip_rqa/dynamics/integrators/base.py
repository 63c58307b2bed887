"""What every integrator offers."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
import qutip

from ..equations import Equation, Memory
from ..model.run import Run
from ..model.stepper import Start, Stepper


class Adjoint(Protocol):
    """A finished run with the gradients of its objective, by curve and by "duration"."""

    probabilities: np.ndarray
    steps: int
    gradients: list[dict[str, np.ndarray]]  # for its own steps, and for doubled ones if checked


class Integrator(ABC):
    """A way to step some of the equations, which the user names as ``method``."""

    name: str
    tolerance = 1e-9  # by default, in its own terms
    max_steps = 10**7  # between two breakpoints
    sums_errors = False  # its tolerance bounds the sum of all the steps' errors
    takes_threads = False
    is_thread_safe = True  # so that `scores` can run several problems at once
    takes_qutip_options = False

    @abstractmethod
    def refusal(self, equation: Equation) -> str | None:
        """Why it cannot step this equation, as words that follow "this run"."""

    def is_fastest(self, equation: Equation) -> bool:
        """Whether it beats those after it in the table, if it can step this equation."""
        return False

    def memory(self, equation: Equation) -> Memory:
        return equation.memory()

    @abstractmethod
    def prepare(self, equation: Equation, run: Run) -> Start:
        """The function that makes the `Stepper` of each evolution."""


class Differentiable(Integrator):
    """An integrator that also runs backwards, for `gradient`."""

    @abstractmethod
    def adjoint_refusal(self, equation: Equation, run: Run) -> str | None: ...

    @abstractmethod
    def adjoint_states(self, equation: Equation) -> int:
        """The further copies of the state that the adjoint needs."""

    @abstractmethod
    def adjoint(self, equation: Equation, run: Run, weights: np.ndarray, check: bool) -> Adjoint:
        """Differentiate Σ weights × p at the end of the run."""


class KetStepper(Stepper):
    """A stepper of one ket, which needs only `advance` and `entries`."""

    def probabilities(self) -> np.ndarray:
        return abs(self.entries()) ** 2

    def states(self) -> list[qutip.Qobj]:
        return [self.system.space.ket(self.entries() * self.system.shifted_phase(self.t))]
