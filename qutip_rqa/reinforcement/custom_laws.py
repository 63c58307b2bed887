"""Calling a user's function as a feedback law, and checking what it returns."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from .._curves.functions import as_real
from .._guards import checks
from .._operators import Hamiltonian
from ..errors import FeedbackError
from .custom import CustomTerm, DiagonalLaw
from .frames import Frame, OperatorFrame
from .law import Law, Observation

_PROBES, _PROBE_SIZE = 32, 1e-6  # how often and how far the function's argument is moved


class CustomLaw(Law):
    """Its only parameter is s. Messages call it ``label``."""

    description: CustomTerm
    may_jump = True

    def __init__(self, description: CustomTerm, frame: Frame, duration: float, label: str) -> None:
        self.description, self.frame, self._duration = description, frame, duration
        self.label = f"the {type(description).__name__} {description._name!r}"
        self.label += f" in {label}" * (label != "reinforcement")
        self._rates: dict[int, float] = {}
        self._random = np.random.default_rng(0)

    def parameters(self, s: float) -> Sequence[float]:
        return (s,)

    def _error(self, s: float, text: str) -> FeedbackError:
        return FeedbackError(f"at t = {s * self._duration:.6g} (s = {s:.6g}), {self.label} {text}")

    def _call(self, s: float, argument: np.ndarray) -> np.ndarray:
        """The function gets a copy, and its result is copied, so that it shares no memory."""
        try:
            returned = self.description.function(s, argument.copy())
        except Exception as error:
            raise self._error(s, f"raised {type(error).__name__}: {error}") from error
        if type(returned) is np.ndarray and returned.dtype == float:
            values = returned.copy()
        else:
            values = self._converted(s, returned)
        if values.shape != (self.control_count,):
            if values.ndim or self.control_count > 1:
                raise self._error(
                    s, f"returned shape {values.shape}, but must return ({self.control_count},)"
                )
            values = values.reshape(1)
        # On a few numbers, Python's sum is quicker than any of NumPy's calls.
        is_finite = len(values) < 32 and math.isfinite(sum(values.tolist()))
        if not (is_finite or np.isfinite(values).all()):
            k = int(np.isfinite(values).argmin())
            raise self._error(s, f"returned {values[k]} at index {k}, but must be finite")
        return values

    def _converted(self, s: float, returned: object) -> np.ndarray:
        try:
            values = as_real(np.asarray(returned))
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind not in "biuf":
            found = "complex numbers" if values.dtype.kind == "c" else checks.brief(returned)
            raise self._error(s, f"returned {found}, but must return real numbers")
        return np.array(values, float)

    def _evaluate(self, s: float, argument: np.ndarray) -> np.ndarray:
        values = self._call(s, argument)
        if (cell := min(int(_PROBES * s), _PROBES - 1)) not in self._rates:
            self._rates[cell] = self._probe(s, argument, values)
        return values

    def _probe(self, s: float, argument: np.ndarray, values: np.ndarray) -> float:
        """Check that the function repeats itself, and estimate `growth_rate` from its response."""
        with np.errstate(all="ignore"):
            if abs(self._call(s, argument) - values).max() > 1e-10 * abs(values).max():
                raise self._error(
                    s,
                    "returned different values for the same arguments. The solver calls it many "
                    "times and out of order, so it can keep no memory and draw no random numbers; "
                    "for noisy feedback, use source=Shots(...)",
                )
            signs = self._random.choice([-_PROBE_SIZE, _PROBE_SIZE], len(argument))
            try:
                change = self._call(s, self._moved(argument, signs)) - values
            except FeedbackError:  # it is singular nearby
                return math.inf
            return self._response(argument, change) / _PROBE_SIZE

    @abstractmethod
    def _moved(self, argument: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The argument in a nearby state."""

    @abstractmethod
    def _response(self, argument: np.ndarray, change: np.ndarray) -> float:
        """How fast this change of the function's values moves the state."""

    def measured_growth_rate(self) -> float:
        return sum(self._rates.values()) / _PROBES

    def stiffness_advice(self) -> str:
        return (
            f"Make {self.label} bounded and smooth, as numpy.tanh does, or let it sample with "
            "source=State(interval=...)."
        )


class MeanLaw(CustomLaw):
    """The law of a `FeedbackLaw`, whose operators have these norms."""

    def __init__(
        self,
        description: CustomTerm,
        frame: Frame,
        duration: float,
        label: str,
        observed_norms: np.ndarray,
        control_norms: np.ndarray,
    ) -> None:
        super().__init__(description, frame, duration, label)
        self._observed_norms, self._control_norms = observed_norms, control_norms
        self.observed_count, self.control_count = len(observed_norms), len(control_norms)

    def controls(self, parameters: Sequence[float], observed: Observation) -> np.ndarray:
        weights = self._evaluate(parameters[0], observed.values)
        self.largest = float(abs(weights).dot(self._control_norms))
        return weights

    def _moved(self, argument: np.ndarray, changes: np.ndarray) -> np.ndarray:
        return argument + changes * self._observed_norms

    def _response(self, argument: np.ndarray, change: np.ndarray) -> float:
        """Correlated spins each feed back on their own, as in the product form."""
        return max(2, math.sqrt(len(change))) * float(abs(change * self._control_norms).max())


class OperatorLaw(MeanLaw):
    """The same on a state vector or a density matrix."""

    frame: OperatorFrame

    def __init__(
        self, description: CustomTerm, frame: OperatorFrame, duration: float, label: str
    ) -> None:
        norms = frame.observables.norms, frame.controls.norms
        super().__init__(description, frame, duration, label, *norms)

    def observe(self, state: np.ndarray | None) -> Observation | None:
        assert state is not None
        observables, (p, total) = self.frame.observables, self.frame.weights(state)
        if not 0 < total < math.inf:
            return None
        means = observables.diagonal_means(p, total)
        if observables.flipping:
            means += observables.flipping_means(state, total)
        return Observation(means, 1.0)

    def estimated(self, log_p: np.ndarray) -> Observation:
        return Observation(self.frame.observables.diagonal_means(np.exp(log_p), 1.0), 1.0)

    def add_to(self, H: Hamiltonian, parameters: Sequence[float], observed: Observation) -> None:
        self.frame.controls.add_to(H, self.controls(parameters, observed))


class ProbabilityLaw(CustomLaw):
    """The law of a `DiagonalLaw`. Its frame has the sites in order, and the user as in ``on``."""

    def __init__(self, description: DiagonalLaw, frame: Frame, duration: float, label: str) -> None:
        super().__init__(description, frame, duration, label)
        self._order = frame.order_of(description.on)
        self.observed_count = self.control_count = frame.basis.size

    def observe(self, state: np.ndarray | None) -> Observation | None:
        assert state is not None
        p, total = self.frame.weights(state)
        return Observation(p, total) if 0 < total < math.inf else None

    def estimated(self, log_p: np.ndarray) -> Observation:
        return Observation(np.exp(log_p), 1.0)

    def controls(self, parameters: Sequence[float], observed: Observation) -> np.ndarray:
        p = observed.values / (observed.total or 1.0)
        values = self._evaluate(parameters[0], p if self._order is None else p[self._order])
        self.largest = float(max(values.max(), -values.min()))
        return values

    def add_to(self, H: Hamiltonian, parameters: Sequence[float], observed: Observation) -> None:
        values = self.controls(parameters, observed)
        if self._order is not None:
            values[self._order] = values.copy()
        self._add_over_frame(H, values)

    def _moved(self, argument: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """A law that averages over neighbours responds most to a change along one spin."""
        basis = self.frame.basis
        smooth = basis.sum_over_spins(basis.spin_values * self._random.normal(size=(basis.n, 1)))
        moved = argument * (1 + changes + _PROBE_SIZE * smooth / math.sqrt(basis.n))
        return moved / moved.sum()

    def _response(self, argument: np.ndarray, change: np.ndarray) -> float:
        return 2 * math.sqrt(argument @ (change - argument @ change) ** 2)
