"""The feedback laws that need only the Bloch vector of each spin, which is their state here."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..._curves.curve import Curve
from ...reinforcement import FeedbackLaw, Reinforcement
from ...reinforcement.bases import log, log_site_windows
from ...reinforcement.custom_laws import MeanLaw
from ...reinforcement.description import DEFAULT_FLOOR
from ...reinforcement.frames import Frame
from ...reinforcement.law import Law, Observation

UP_DOWN = np.array([1.0, -1.0])


class SiteLaw(MeanLaw):
    """A `FeedbackLaw`. Each row of its two matrices has X, Y and Z on each spin, and a constant."""

    def __init__(
        self,
        description: FeedbackLaw,
        frame: Frame,
        duration: float,
        label: str,
        observed: sparse.csr_array,
        applied: sparse.csr_array,
    ) -> None:
        norms = (abs(x[:, :-1]).sum(axis=1) for x in (observed, applied))
        super().__init__(description, frame, duration, label, *norms)
        self._observed, self._applied = observed, sparse.csr_array(applied.T)[:-1]

    def observe(self, state: np.ndarray | None) -> Observation | None:
        assert state is not None
        return Observation(self._observed @ np.append(state, 1.0), 1.0)

    def controls(self, parameters: Sequence[float], observed: Observation) -> np.ndarray:
        weights = super().controls(parameters, observed)
        self.largest = float(abs(self.fields(weights)).max())  # as all norms here are for one spin
        return weights

    def fields(self, weights: np.ndarray) -> np.ndarray:
        return (self._applied @ weights).reshape(-1, 3)


class ProductLaw(Law):
    """The product form. Its controls are ln of each spin's factor of W, up and down."""

    approximation = "product"
    description: Reinforcement

    def __init__(self, description: Reinforcement, curves: Sequence[Curve], frame: Frame) -> None:
        self.description, self.curves, self.frame = description, curves, frame
        self.exponent, n = description.q / len(frame.on), len(frame.dims)
        self.control_count = self.observed_count = 2 * n
        self._is_on = np.isin(np.arange(n), list(frame.on))[:, None]
        floor = DEFAULT_FLOOR if description.floor is None else description.floor
        self._log_floor = math.log(max(floor, 1e-300))

    def parameters(self, s: float) -> Sequence[float] | None:
        r, lam = self.curves[0](s), self.curves[1](s)
        return (r, lam) if r and lam else None

    def observe(self, state: np.ndarray | None) -> Observation | None:
        assert state is not None
        return Observation(log((1 + np.outer(state[:, 2], UP_DOWN)).clip(0) / 2))

    def controls(self, parameters: Sequence[float], observed: Observation) -> np.ndarray:
        logs = np.where(self._is_on, log_site_windows(observed.values, parameters[1]), 0.0)
        self.floor_reached |= bool(logs.min() < self._log_floor)
        return logs.clip(self._log_floor).ravel()

    def stiffness_advice(self) -> str:
        return "Bring q nearer 0, or lower |r| or lam."
