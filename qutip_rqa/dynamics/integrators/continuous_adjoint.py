"""The gradient of any ket or Lindblad run, by integrating its adjoint equation backwards.

The state goes back beside its adjoint, by Dormand and Prince's DOP853, and the derivatives by the
curves are further components under the same control of the error. Noise would magnify the state's
errors on the way back, so the way forward keeps a copy for every few e-folds of decay.
"""

import math

import numpy as np
from qutip.solver import IntegratorException
from scipy.integrate import DOP853, cumulative_trapezoid

from ..._curves.curve import Curve
from ..._guards import memory
from ..._operators import Hamiltonian
from ..equations.motion import Motion
from ..model.objective import Goal
from ..model.run import Run
from ..model.stepper import Stepper
from ..model.timeline import COINCIDENT

ADJOINT_STATES = 56  # the stages of DOP853 and its work arrays, for the state and the adjoint
_MOST_DECAY = 4.0  # in e-folds between two copies
_TOLERANCE = 1e-9


class ContinuousAdjoint:
    steps = 0

    def __init__(self, motion: Motion, stepper: Stepper, run: Run, goal: Goal) -> None:
        self._motion, self._run, system, timeline = motion, run, run.system, run.timeline
        self._curves = [x for x in system.space.curves.values() if x.name in goal.wanted]
        self._operators = {
            curve.name: Hamiltonian.of(system.size, *own)
            for curve in self._curves
            if (own := [operator for weight, operator in system.controls if weight is curve])
        }
        kept, self.gradients = (
            self._times_to_keep(stepper),
            [goal.zeros(system.space.curves.values())],
        )
        breakpoints, jumps = timeline.breakpoints(kept)
        copies = {}
        for t, is_jump in zip(breakpoints.tolist(), jumps, strict=True):
            stepper.advance(t)
            if is_jump:
                stepper.cross(t + 2 * timeline.margin)
            if t in kept:
                copies[t] = np.array(stepper.entries(), order="C")
        self.final, y = goal.objective.measure(stepper), np.array(stepper.entries(), order="C")
        a = motion.final_adjoint(goal.objective, y)
        if not (size := float(np.linalg.norm(a))):
            return
        self._shape, self._step, a = y.shape, 0.5 / system.scale(1.0), a / size
        gradients = self.gradients[0]
        if motion.is_noisy:
            gradients["duration"] += (
                system.duration * np.vdot(a, motion.noise(system.duration, y)).real
            )
        for start, stop in zip(
            breakpoints[-2::-1].tolist(), breakpoints[:0:-1].tolist(), strict=True
        ):
            y = copies.pop(stop, y)
            if stop - start > COINCIDENT * system.duration:
                y, a = self._undo(start, stop, y, a)
        for values in gradients.values():
            values *= size
        del self._operators

    def _times_to_keep(self, stepper: Stepper) -> np.ndarray:
        timeline = self._run.timeline
        if not self._motion.is_noisy:
            return np.zeros(0)
        times = timeline.duration * timeline.of_noise.grid(8)
        decay = cumulative_trapezoid(
            list(map(self._motion.decay_rate, times.tolist())), times, initial=0
        )
        count = math.ceil(decay[-1] / _MOST_DECAY)
        task = f"A gradient through {decay[-1]:.3g} e-folds of noise"
        memory.require(
            count * stepper.entries().nbytes, task, "tune's default optimizer needs none."
        )
        return np.interp(_MOST_DECAY * np.arange(1, count), decay, times)

    def _derivatives(
        self, t: float, y: np.ndarray, a: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[float]]:
        """Of the state and the adjoint by time, and of ⟨a, dy/dt⟩ by ln duration and each curve."""
        motion, system = self._motion, self._run.system
        H = system.at(t, observed := motion.observed(y))
        dy, da = motion.coherent(H, y), motion.coherent(H, a)
        found = {
            name: np.vdot(a, motion.coherent(x, y)).real for name, x in self._operators.items()
        }
        if law := system.feedback.law:
            names = [x.name for x in self._curves]
            by_p, own = law.differentiate(system.progress(t), observed, motion.by_term(a, y), names)
            found |= own
            if by_p is not None:
                da -= motion.by_state(by_p, y)
        by_duration = np.vdot(a, dy).real
        if motion.is_noisy:
            # The noise is a function of t and not of s. By parts, its rate of change drops out.
            forward, back = motion.noise(t, y), motion.noise(t, a, adjoint=True)
            by_duration -= t * (np.vdot(da, forward) + np.vdot(back, dy)).real
            dy, da = dy + forward, da - back
        return dy, da, [by_duration, *(found[x.name] for x in self._curves)]

    def _undo(
        self, start: float, stop: float, y: np.ndarray, a: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Between two breakpoints, where every wanted curve is straight."""
        run, system, size = self._run, self._run.system, y.size
        # In these units each integral is about as large as the adjoint, or smaller.
        radians = system.least_scale * system.duration
        units = np.array([radians, *map(self._unit, self._curves)])
        earliest, watch = start + 2 * run.timeline.margin, run.stall_watch()

        def derivative(t: float, packed: np.ndarray) -> np.ndarray:
            watch(t)
            pair = packed[: 2 * size].reshape(2, *self._shape)
            dy, da, integrands = self._derivatives(max(t, earliest), *pair)
            late = (t - start) / (stop - start)
            return np.concatenate([dy, da, np.outer([late - 1, -late], integrands / units)], None)

        rtol, atol = run.step_tolerances(2 * size, _TOLERANCE, 1.0)
        packed = np.concatenate([y, a, np.zeros(2 * len(units))], None)
        limits = {
            "max_step": run.options.max_step or math.inf,
            "first_step": min(self._step, stop - start),
        }
        solver = DOP853(derivative, stop, packed, start, rtol=max(rtol, 1e-13), atol=atol, **limits)
        while solver.status == "running":
            self._step = solver.h_abs
            if message := solver.step():
                error = IntegratorException(f"the adjoint stopped at t = {solver.t:g}: {message}")
                raise system.feedback.explain_failure(solver.t, error, stalled=True)
        by_duration, *by_curves = (solver.y[2 * size :].real.reshape(2, -1) * units).T
        gradients, ends = self.gradients[0], np.array([start, stop]) / system.duration
        gradients["duration"] += by_duration.sum()
        for curve, by_ends in zip(self._curves, by_curves, strict=True):
            curve.table.add_gradient(gradients[curve.name], ends, by_ends)
        y, a = solver.y[: 2 * size].reshape(2, *self._shape)
        solver.__dict__.clear()  # it refers to itself, and would keep its stages until a collection
        return y, a

    def _unit(self, curve: Curve) -> float:
        system = self._run.system
        if (H := self._operators.get(curve.name)) is None:
            return system.duration if curve.is_energy else 1.0
        return system.duration * (H.off_diagonal_norm + float(np.ptp(H.diagonal))) or 1.0
