"""The two ways in which the loop applies a `FeedbackLaw` and calls only its function."""

import math

import numpy as np

from ...._curves.curve import Curve
from ...._curves.tables import ChebyshevTable
from ...._operators import Control
from ....reinforcement.custom_laws import OperatorLaw
from ....reinforcement.law import Observation
from ...model.feedback import ContinuousFeedback
from ...model.system import AnnealSystem
from ...model.timeline import COINCIDENT

_WHOLE_RUN = np.array([0.0, 1.0])
_SAMPLES = 200  # over a whole run, so that no pulse of a law is missed which steps would find


class FieldLaw:
    """A law that observes and applies only σz of single spins. The loop does both for it."""

    def __init__(
        self, system: AnnealSystem, feedback: ContinuousFeedback, law: OperatorLaw
    ) -> None:
        self._system, self._feedback, self._law = system, feedback, law
        self._observed, self._applied = law.frame.observables.by_bit(), law.frame.controls.by_bit()
        self.exchanged = np.ones(len(system.dims) + 1)  # as `fields` in loop.h

    @classmethod
    def of(cls, system: AnnealSystem) -> "FieldLaw | None":
        feedback = system.feedback
        if not (type(feedback) is ContinuousFeedback and isinstance(feedback.law, OperatorLaw)):
            return None
        frame = feedback.law.frame
        are_fields = frame.observables.are_fields and frame.controls.are_fields
        return cls(system, feedback, feedback.law) if are_fields else None

    def __call__(self, t: float) -> None:
        s, self.exchanged[-1] = self._system.progress(t), 1.0
        weights = self._law.controls((s,), Observation(self._observed.dot(self.exchanged), 1.0))
        weights.dot(self._applied, self.exchanged)
        self._feedback.review(t, s)


class HeldControls:
    """Between two samples a held law is a function of s alone, so its controls can be flows."""

    def __init__(self, system: AnnealSystem) -> None:
        self._system, parts = system, system.feedback.parts
        laws = [(x, x.law) for x in parts if x.is_held and isinstance(x.law, OperatorLaw)]
        self._parts, lists = [x for x, _ in laws], [law.frame.controls for _, law in laws]
        self.are_all = bool(parts) and len(laws) == len(parts)
        self._has_diagonal = np.concatenate([np.zeros(0, bool), *(x.has_diagonal for x in lists)])
        self._weights, self.controls = np.zeros(len(self._has_diagonal)), list[Control]()
        for k, operator in enumerate(x.flipping.get(j) for x in lists for j in range(len(x.norms))):
            if operator is not None:
                weight = Curve(f"control {k}", 0.0)
                weight.table = ChebyshevTable(_WHOLE_RUN, self._weights[k : k + 1, None])
                self.controls.append(Control(weight, operator))

    def _at(self, t: float) -> np.ndarray:
        s = self._system.progress(t)
        found = [part.controls(t, s, None) for part in self._parts]
        return np.concatenate(found) if found[1:] else found[0]

    def set_to(self, t: float) -> None:
        self._weights[:] = self._at(t)
        for part in self._parts:
            part.review(t, self._system.progress(t))

    def are_level(self, start: float, stop: float) -> bool:
        """Whether they are the same at both ends and at points between. If so they are set."""
        duration = self._system.duration
        slack, count = COINCIDENT * duration, math.ceil(_SAMPLES * (stop - start) / duration)
        self.set_to(start + slack)
        between = (start + (stop - start) * (k + 0.382) / count for k in range(count))
        weights = self._weights.tobytes()
        return all(self._at(t).tobytes() == weights for t in (*between, stop - slack))

    @property
    def has_diagonal(self) -> bool:
        """As they are now set."""
        return bool(self._weights[self._has_diagonal].any())
