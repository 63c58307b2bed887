"""The method "multirate": Redfield's equation, with the bath's part found less often than H's.

The steps are those of Dormand and Prince's method DOP853. Within one, the bath's operators are
extrapolated from the ends of the last steps. They are then found anew, and their difference
corrects the state, as in an Adams predictor and corrector. That correction and the method's own
error both limit the next step.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Polynomial
from qutip.solver import IntegratorException
from scipy.integrate import DOP853

from ..baths.master import FullEquation, InFull
from ..equations import Equation, MasterEquation, Memory
from ..model.run import Run
from ..model.stepper import NO_BREAKPOINTS, Start
from ..model.timeline import COINCIDENT
from .base import Integrator

_FEWEST_STATES = 64  # from which it beats "vern7"
_ERROR_GAIN = 1
_PAST_STEPS = 4
_MOST_CORRECTION = 20  # times rtol, in norm: what it leaves is far smaller, and mostly averages out

# Twelve stages make the step, the next is at its end, and three more serve the times within it.
_END = len(DOP853.B)
_NODES = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
_WEIGHTS = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA]
# Those last four take the bath's part from these, whose states are accurate and well spread.
_SAMPLED = (0, 6, 9, 10, 11)


def _lagrange(nodes: Sequence[float], x: float) -> list[float]:
    return [math.prod((x - y) / (own - y) for y in nodes if y != own) for own in nodes]


def _combined(weights: Sequence[float] | np.ndarray, arrays: np.ndarray) -> np.ndarray:
    """Of the first few arrays, with real weights."""
    rows = arrays[: len(weights)].reshape(len(weights), -1).view(arrays.real.dtype)
    return (np.asarray(weights, rows.dtype) @ rows).view(arrays.dtype).reshape(arrays.shape[1:])


def _dense_weights(x: float) -> np.ndarray:
    """Of the stages, for the state at a fraction x of the step."""
    whole, (first, last) = np.pad(DOP853.B, (0, 4)), np.eye(len(_NODES))[[0, _END]]
    total = np.zeros(len(_NODES))
    for k, row in enumerate([*DOP853.D[::-1], 2 * whole - first - last, first - whole, whole]):
        total = (total + row) * (1 - x if k % 2 else x)
    return total


class Multirate(Integrator):
    name, tolerance = "multirate", 4e-7

    def refusal(self, equation: Equation) -> str | None:
        is_able = isinstance(equation, MasterEquation) and equation.is_full_redfield
        return None if is_able else "is not Redfield's equation with all its levels and terms"

    def is_fastest(self, equation: Equation) -> bool:
        return isinstance(equation, MasterEquation) and equation.space.size >= _FEWEST_STATES

    def memory(self, equation: Equation) -> Memory:
        return equation.memory(15)

    def prepare(self, equation: Equation, run: Run) -> Start:
        assert isinstance(equation, MasterEquation)
        default = run.options.rtol or run.tolerance
        rtol, atol = run.step_tolerances(equation.entries, default, _ERROR_GAIN)
        return lambda _: MultirateStepper(*equation.in_full(run, rtol), run, rtol, atol)


class MultirateStepper(InFull):
    _between: Callable[[float], np.ndarray]  # the state within the last step

    def __init__(
        self, equation: FullEquation, rho: np.ndarray, run: Run, rtol: float, atol: float
    ) -> None:
        self.equation, self.system, self.t = equation, equation.system, 0.0
        self._run, self._rho, self._rtol, self._atol = run, rho, rtol, atol
        self._step = min(self.system.duration, 1 / self.system.scale(0.0))
        self._derivatives = np.empty((len(_NODES), *rho.shape), complex)
        self._dissipated = np.empty((len(_SAMPLED), *rho.shape), complex)
        self._operators = np.zeros(0)
        self._watch = run.stall_watch()
        self.restart()

    def restart(self) -> None:
        self._reached, self._state = self.t, self._rho
        self._times: list[float] = []  # of the operators, whose oldest gives way to the next

    def cross(self, t: float) -> None:
        self.t = t
        self.restart()

    def entries(self) -> np.ndarray:
        return self._rho

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        slack, end = COINCIDENT * self.system.duration, float(later[-1]) if len(later) else t
        self._watch.restart()
        for _ in range(self._run.max_steps):
            self._watch(self._reached, _END)
            if t - self._reached <= slack:
                self._rho = self._between(t) if self._reached - t > slack else self._state
                self.t = t
                return
            if self._step < 10 * slack:
                break
            self._try_step(end, wanted=t)
        error = IntegratorException(
            f"method 'multirate' stopped at t = {self._reached:g} with steps of {self._step:.3g}; "
            "raise options['atol'] or options['nsteps'], or use method='vern7'"
        )
        raise self.system.feedback.explain_failure(self._reached, error, stalled=True)

    def _store(self, t: float, operators: np.ndarray) -> None:
        if not self._times:
            self._operators = np.zeros((_PAST_STEPS, *operators.shape), operators.dtype)
        elif operators.dtype != self._operators.dtype:  # a rotated feedback has made H complex
            self._operators = self._operators.astype(np.result_type(operators, self._operators))
        if len(self._times) < _PAST_STEPS:
            self._times.append(-math.inf)
        oldest = int(np.argmin(self._times))
        self._times[oldest], self._operators[oldest] = t, operators

    def _extrapolated(self, t: float) -> np.ndarray:
        return _combined(_lagrange(self._times, t), self._operators)

    def _stage(self, k: int, length: float) -> np.ndarray:
        """Finds its derivative, and returns its state."""
        t, rho = self._reached + _NODES[k] * length, self._state
        if k:
            rho = rho + _combined(length * _WEIGHTS[k][:k], self._derivatives)
        if k < _END:
            half = self.equation.half(self._extrapolated(t), rho)
        else:
            half = _combined(_lagrange([_NODES[x] for x in _SAMPLED], _NODES[k]), self._dissipated)
        if k in _SAMPLED:
            self._dissipated[_SAMPLED.index(k)] = half
        self._derivatives[k] = self.equation.completed(t, rho, half)
        return rho

    def _error(self, rho: np.ndarray, length: float) -> float:
        """DOP853's own estimate, as a fraction of the tolerance."""
        scale = (self._atol + self._rtol * abs(rho)) / length
        fifth, third = (
            float(np.linalg.norm(_combined(x[:_END], self._derivatives) / scale)) / len(rho)
            for x in (DOP853.E5, DOP853.E3)
        )
        return fifth**2 / (math.hypot(fifth, 0.1 * third) or 1.0)

    def _try_step(self, end: float, wanted: float) -> None:
        equation, start = self.equation, self._reached
        if not self._times:
            self._store(start, equation.operators(start, self._state))
        longest = min(self._step, self._run.options.max_step or math.inf)
        longest = min(longest, 2 * self._run.timeline.longest_step(start)[0])
        length = (end - start) / math.ceil((end - start) / longest * (1 - 1e-9))
        for k in range(_END + 1):
            rho = self._stage(k, length)
        stop, error = start + length, self._error(rho, length)
        growth = 0.9 * (error + 1e-9) ** (-1 / 8) if math.isfinite(error) else 0.0
        if error <= 1:
            fresh = equation.operators(stop, rho)
            # The change grows over the step as the polynomial that is 0 at the earlier times.
            shape = Polynomial.fromroots((np.array(self._times) - start) / length)
            weight = (length / shape(1.0) * shape).integ()
            lag = length * weight.integ()(1.0) / weight(1.0)  # of its centre behind the end
            change = equation.dissipation(stop, rho, fresh - self._extrapolated(stop), lag)
            error = np.linalg.norm(weight(1.0) * change) / (_MOST_CORRECTION * self._rtol)
            growth = min(growth, 0.9 * (error + 1e-9) ** (-1 / (len(self._times) + 1)))
        was_cut = length < longest / 2 and growth > 1  # by a breakpoint, so it says little
        self._step = max(min(max(growth, 0.2), 6.0) * length, self._step * was_cut)
        if not error <= 1:
            return
        for k in range(_END + 1, len(_NODES)) if wanted < stop else ():
            self._stage(k, length)

        def between(t: float, before: np.ndarray = self._state) -> np.ndarray:
            x = (t - start) / length
            moved = _combined(length * _dense_weights(x), self._derivatives)
            return before + moved + weight(x) * change

        self._reached, self._state, self._between = stop, rho + weight(1.0) * change, between
        self._store(stop, fresh)
