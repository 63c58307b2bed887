"""The errors and warnings that a program may want to catch by kind."""

import sys
import warnings
from typing import Any


class StiffnessError(RuntimeError):
    """The feedback grew too large, or switched too often, for the run to finish."""


class FeedbackError(ValueError, RuntimeError):
    """The function of a `FeedbackLaw` or `DiagonalLaw` raised, or returned what is no control."""


class ConvergenceError(RuntimeError):
    """An iteration (an eigensolver, belief propagation, self-consistency) did not settle."""


class FloorWarning(UserWarning):
    """The floor of a `Reinforcement` changed the entropy where the state had weight."""


class SensitivityWarning(UserWarning):
    """The feedback amplified tiny errors so much that they decide the result."""


class TruncationWarning(RuntimeWarning):
    """The bond limit of a matrix product state may have moved the result beyond the tolerance."""


class InitialStateWarning(UserWarning):
    """The default start, the ground state of the driver, is not the ground state of H(0)."""


class CheckpointWarning(UserWarning):
    """A checkpoint was resumed although it may belong to a study with other inputs."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. ``result`` holds the work done so far, or None if there was none."""

    def __init__(self, result: Any = None) -> None:
        super().__init__("the work done so far is in this exception's .result")
        self.result = result


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """The warning names the line that called this package, however deep the cause lies."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("qutip_rqa"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
