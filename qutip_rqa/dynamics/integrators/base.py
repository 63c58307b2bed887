"""What every integrator offers."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
import qutip

from ..._operators import PauliOperator
from ..equations import Equation, Memory
from ..model.objective import Final, Goal
from ..model.run import Run
from ..model.stepper import Start, Stepper
from .continuous_adjoint import ADJOINT_STATES, ContinuousAdjoint


class Adjoint(Protocol):
    """A finished run with the gradients of its objective, in the form of `Goal.zeros`."""

    final: Final
    steps: int
    gradients: list[dict[str, np.ndarray]]  # for its own steps, and for doubled ones if checked


class Integrator(ABC):
    """A way to step some of the equations, which the user names as ``method``."""

    name: str
    tolerance = 1e-9  # by default, in its own terms
    max_steps = 10**7  # between two breakpoints
    sums_errors = False  # its tolerance bounds the sum of all the steps' errors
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

    def takes_threads(self, equation: Equation) -> bool:
        """Any method can leave them to the kernel that applies Pauli strings."""
        return has_pauli_operators(equation)

    def adjoint_states(self, equation: Equation, run: Run) -> int:
        """The further copies of the state that `adjoint` needs."""
        return ADJOINT_STATES

    def adjoint(self, equation: Equation, run: Run, goal: Goal) -> Adjoint:
        """By default its own steps go forwards, and the adjoint equation is integrated back."""
        stepper = self.prepare(equation, run)(np.random.SeedSequence(0))
        return ContinuousAdjoint(equation.motion(run.system), stepper, run, goal)


def has_pauli_operators(equation: Equation) -> bool:
    return any(isinstance(operator, PauliOperator) for _, operator in equation.space.controls)


class KetStepper(Stepper):
    """A stepper of one ket, which needs only `advance` and `entries`."""

    def probabilities(self) -> np.ndarray:
        return abs(self.entries()) ** 2

    def states(self) -> list[qutip.Qobj]:
        return [self.system.space.ket(self.entries() * self.system.shifted_phase(self.t))]
