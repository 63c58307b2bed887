"""The method "implicit", which steps the populations of the instantaneous levels alone.

The steps are implicit, so their length follows the schedule and not the duration. They are our
own because the levels must be matched from step to step, and solved for along with the feedback.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...errors import ConvergenceError
from ..baths.dissipators import adjoint
from ..baths.levels import DEGENERATE, Instant, Levels, LowestLevels, multiplets
from ..baths.transitions import Transitions
from ..baths.truncated import InLevels, for_feedback, projected_state
from ..equations import Equation, Rates
from ..model.run import Run
from ..model.stepper import NO_BREAKPOINTS, Start, Stepper
from ..model.timeline import COINCIDENT
from .base import Integrator

_SHORTEST, _LONGEST = 1e-8, 0.01  # steps, as fractions of the duration
_MOST_TURN = 0.02  # the weight that a step may move between levels by turning them
_MOST_ITERATIONS = 60
_MOST_NEGLECTED = 0.01  # the weight that the coherences may move
# A run has a store of trial steps, which its progress refills. It has stalled when that is empty.
_MOST_TRIALS, _TRIALS_FOR_A_RUN, _TRIALS_FOR_A_BREAKPOINT = 3000, 100_000, 30


class _Trial(NamedTuple):
    levels: Levels
    populations: np.ndarray
    history: np.ndarray  # the earlier populations, newest first, in the order of these levels
    overlaps: np.ndarray  # of the new levels with the old
    followed: np.ndarray  # a matrix like that, of which old level each new one continues
    seen: np.ndarray | None  # the distribution that is fed back
    scale: float
    transitions: Transitions


class Implicit(Integrator):
    name, tolerance, max_steps = "implicit", 1e-7, 10**5

    def refusal(self, equation: Equation) -> str | None:
        return None if isinstance(equation, Rates) else "does not solve the rate equation"

    def prepare(self, equation: Equation, run: Run) -> Start:
        assert isinstance(equation, Rates)
        if any(c.issuper for c in equation.c_ops):
            raise ValueError("equation='rates' takes no superoperator in c_ops; 'redfield' does")

        def start(_: object) -> Stepper:
            equation.steppers.append(RateStepper(equation, run))
            return equation.steppers[-1]

        return start


class RateStepper(InLevels):
    """Backward differences of second order, with a variable step."""

    def __init__(self, equation: Rates, run: Run) -> None:
        system, state, response = run.system, equation.start(), equation.response
        self.system, self._max_steps = system, run.max_steps
        self._max_step = run.options.max_step or math.inf
        self._atol = run.tolerance if run.final_error is None else _step_tolerance(run.final_error)
        # A tighter tolerance needs more trials, and a user who sets nsteps wants no other limit.
        cost = math.sqrt(min(self._atol / Implicit.tolerance, 1.0))
        self._trial_cost = 0.0 if run.options.nsteps else cost
        self._noise = equation.couplings, response, equation.c_ops
        self._relaxation, self._trials_left = 1.0, float(_MOST_TRIALS)
        self._lowest = LowestLevels(response.bath.levels)
        given = state.full()[:, 0] if state.isket else state.full()
        H = Instant(system, 0.0, given)
        self._settle(self._lowest(H), H.scale, lambda basis: projected_state(state, basis))

    def _settle(
        self, levels: Levels, scale: float, state_in: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """Keep the populations of a state that need not be diagonal in these levels."""
        self._levels = _aligned(levels, scale, state_in(levels.vectors))
        rho = state_in(self._levels.vectors)
        populations = rho.diagonal().real.clip(0)
        if not populations.sum() > 1e-6:
            raise ValueError("the state lies outside the levels that are kept; raise levels")
        self._note_nonadiabatic(float((abs(rho) ** 2).sum() - populations @ populations) / 2)
        self.leakage += (1 - self.leakage) * max(1 - populations.sum(), 0.0)
        self._history, self._times = populations[None] / populations.sum(), [self.t]
        self._seen = [self._distribution(self._levels, self._history[0])]
        self._step = 1e-6 * self.system.duration
        self._neglected = np.zeros((len(populations), 2))
        self._checked = self._began = self.t

    def _note_nonadiabatic(self, weight: float) -> None:
        if weight > self.nonadiabatic:
            self.nonadiabatic, self.fastest_passage = weight, self.t

    def _distribution(self, levels: Levels, populations: np.ndarray) -> np.ndarray | None:
        state = for_feedback(self.system, levels.vectors, populations)
        return None if state is None else np.divide(*self.system.space.frame.weights(state))

    def _instant(self, t: float, seen: np.ndarray | None) -> Instant:
        if seen is None:
            return Instant(self.system, t, None)
        frame = self.system.space.frame
        ket = frame.spread(np.sqrt(seen.clip(0))) + 0j
        return Instant(self.system, t, ket if frame.rotation is None else frame.rotation(ket))

    def _expected(self, overlaps: np.ndarray, transitions: Transitions, step: float) -> np.ndarray:
        """Roughly ρ after the step, from which a multiplet takes its basis.

        Where ρ leaves that open, the loss does not mix what a symmetry keeps apart. Where the loss
        does too, the old basis stays.
        """
        old, loss = self._history[0], transitions.loss()
        rho, fastest = (overlaps * old) @ adjoint(overlaps), abs(loss).max() or 1 / step
        rho = rho + min(step, 0.1 / fastest) * transitions.dissipated(rho, loss)
        order = (overlaps * np.linspace(1, 0, len(old))) @ adjoint(overlaps)
        return rho + 1e-7 * (loss + adjoint(loss)) / fastest + 1e-11 * order

    def _try(self, t: float, seen: np.ndarray | None) -> _Trial:
        H, old = self._instant(t, seen), self._levels
        levels, history = self._lowest(H), self._history
        overlaps = adjoint(levels.vectors) @ old.vectors
        transitions = Transitions(H, levels, *self._noise)
        self._trials_left -= self._trial_cost
        if multiplets(levels.energies, H.scale):
            levels = _aligned(levels, H.scale, self._expected(overlaps, transitions, t - self.t))
            transitions = Transitions(H, levels, *self._noise)
            overlaps = adjoint(levels.vectors) @ old.vectors
        followed = np.zeros(overlaps.shape)
        followed[linear_sum_assignment(abs(overlaps) ** 2, maximize=True)] = 1
        history = history @ followed.T
        step, past = t - self.t, history[0]
        if len(history) > 1:
            ratio = step / (self._times[0] - self._times[1])
            past = past + ratio**2 / (1 + 2 * ratio) * (past - history[1])
            step *= (1 + ratio) / (1 + 2 * ratio)
        matrix = np.eye(len(past)) - step * transitions.generator()
        populations = np.linalg.solve(matrix, past).clip(0)
        populations /= populations.sum()
        seen = self._distribution(levels, populations)
        return _Trial(levels, populations, history, overlaps, followed, seen, H.scale, transitions)

    def _extrapolated(self, values: Any, t: float) -> np.ndarray:
        total = np.zeros_like(values[0])
        for own, value in zip(self._times, values, strict=True):
            total += value * math.prod((t - x) / (own - x) for x in self._times if x != own)
        return total

    def _consistent(self, t: float, limit: int) -> _Trial | None:
        """The step whose own distribution is the one that was fed back."""
        if self._seen[0] is None:
            return self._try(t, None)
        guess = self._extrapolated(self._seen, t)
        seen = np.where(guess > self._seen[0] / 2, guess, self._seen[0])
        relaxation, last = self._relaxation, None
        for _ in range(limit):
            trial = self._try(t, seen)
            change = trial.seen - seen
            # Where the iteration is slow, a small change still means a large error.
            if abs(change).sum() * max(relaxation, 1.0) <= self._atol:
                self._relaxation = relaxation
                return trial
            # Aitken's factor, kept positive so that it cannot settle on an unstable solution.
            if last is not None:
                decline = last @ (last - change)
                ideal = relaxation * decline / ((last - change) @ (last - change) + 1e-300)
                relaxation = min(max(ideal, 0.02) if decline > 0 else 2 * relaxation, 30.0)
            seen, last = np.maximum(seen + relaxation * change, seen / 4), change
        return None

    def _turn(self, trial: _Trial) -> float:
        """The weight that the turning of the levels could move, over what is allowed."""
        contrast = abs(trial.history[0][:, None] - self._history[0])
        return float((abs(trial.overlaps) ** 2 * contrast).sum()) / _MOST_TURN

    def _error_ratio(self, trial: _Trial, t: float) -> float:
        """The largest of the step's errors, each as a fraction of what is allowed."""
        turn = self._turn(trial)
        error = abs(trial.populations - self._extrapolated(trial.history, t)).sum() / 6
        error *= 1.0 if len(self._times) == 3 else 0.01  # the first steps are tiny
        skipped = self._skipped_crossings(trial, t - self.t) / 1e-5
        return max(error / self._atol, turn**1.5, 8.0 * (skipped > 1))

    def _skipped_crossings(self, trial: _Trial, step: float) -> float:
        """The weight that Landau and Zener would move where two levels have changed places."""
        (new, sources), old = np.nonzero(trial.followed), self._levels.energies
        before, after = (x - x[:, None] for x in (old[sources], trial.levels.energies[new]))
        a, b = np.nonzero((before < -DEGENERATE * trial.scale) & (after > DEGENERATE * trial.scale))
        before, after, populations = -before[a, b], after[a, b], self._history[0][sources]
        mixing = np.minimum(*(abs(trial.overlaps[new[x], sources[y]]) for x, y in ((a, b), (b, a))))
        coupling = mixing * before * after / (before + after)
        turned = -np.expm1(-2 * np.pi * coupling**2 * step / (before + after))
        return float(turned @ abs(populations[a] - populations[b]))

    def _accept(self, trial: _Trial, t: float) -> None:
        # First-order perturbation theory: a level that turns at a rate v is left by (v / gap)².
        step, weights = t - self.t, abs(trial.overlaps) ** 2 * (1 - trial.followed)
        gaps = abs(trial.levels.energies[:, None] - trial.levels.energies @ trial.followed)
        old = self._levels.energies
        gaps = (gaps + abs((trial.followed @ old)[:, None] - old)) / 2
        apart = gaps > 10 * DEGENERATE * trial.scale
        excited = np.where(apart, weights / (weights + (step * gaps) ** 2 + 1e-300), 0)
        surplus = (self._history[0] - trial.history[0][:, None]).clip(0)
        self.t = t
        self._note_nonadiabatic(float((excited * surplus * (weights > 1e-18)).sum()))
        self.leakage += (1 - self.leakage) * max(1 - trial.history[0].sum(), 0.0)
        self._levels, self._times = trial.levels, [t, *self._times[:2]]
        self._history = np.vstack([trial.populations, trial.history[:2]])
        self._seen = [trial.seen, *self._seen[:2]]
        self.note_highest(trial.populations)
        self._neglected = trial.followed @ self._neglected
        self._trials_left += _TRIALS_FOR_A_RUN * step / self.system.duration
        self._trials_left += _TRIALS_FOR_A_BREAKPOINT * step / self._max_step
        self._trials_left = min(self._trials_left, _MOST_TRIALS)
        if t - self._checked >= min(_LONGEST * self.system.duration, self._checked - self._began):
            self._check_coherences(trial)

    def _check_coherences(self, trial: _Trial) -> None:
        """Follow, to first order, the error that leaving out the coherences makes."""
        elapsed, self._checked = self.t - self._checked, self.t
        matrix = np.eye(len(self._neglected)) - elapsed * trial.transitions.generator()
        flows = trial.transitions.neglected_flows(trial.populations)
        self._neglected = np.linalg.solve(matrix, self._neglected + elapsed * flows)
        self._neglected -= np.outer(trial.populations, self._neglected.sum(axis=0))
        # Close levels can hide a dark state, whose error lasts although this estimate decays.
        self._require_small(2 * self._neglected[:, 1])

    def _require_small(self, changes: np.ndarray) -> None:
        if (error := abs(changes).sum() / 2) > _MOST_NEGLECTED:
            raise ValueError(
                f"equation='rates' does not hold here: at t = {self.t:.4g} the noise builds up "
                "coherences between levels that lie closer together than their rates, which would "
                f"move a weight of about {error:.1g}. Use equation='redfield', which keeps them"
            )

    def _jump(self, levels: Levels, scale: float) -> None:
        vectors, populations = self._levels.vectors, self._history[0]

        def state_in(basis: np.ndarray) -> np.ndarray:
            overlaps = adjoint(basis) @ vectors
            return (overlaps * populations) @ adjoint(overlaps)

        self._settle(levels, scale, state_in)

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        duration = self.system.duration
        self._trials_left += _TRIALS_FOR_A_BREAKPOINT
        for _ in range(self._max_steps):
            if self._trials_left < 0:
                break
            if (left := t - self.t) <= COINCIDENT * duration:
                self._require_small(self._neglected[:, 0])
                return
            allowed = min(self._step, _LONGEST * duration, self._max_step)
            stop = self.t + left / math.ceil(left / allowed * (1 - 1e-9))
            is_shortest = allowed <= _SHORTEST * duration
            trial = self._consistent(stop, _MOST_ITERATIONS * (20 if is_shortest else 1))
            if trial is None and is_shortest:
                break
            error_ratio = 64.0 if trial is None else self._error_ratio(trial, stop)
            growth = min(max(0.85 * (error_ratio + 1e-9) ** (-1 / 3), 0.2), 2.0)
            self._step = (stop - self.t) * growth
            if trial is not None and error_ratio <= 1:
                self._accept(trial, stop)
            elif trial is not None and is_shortest and self._turn(trial) <= 1:
                self._accept(trial, stop)  # the bath is faster than any step, and has settled
                self._times, self._history, self._seen = [stop], self._history[:1], self._seen[:1]
            elif trial is not None and is_shortest:  # a sudden change, as when the feedback tips
                self.t = stop
                self._jump(trial.levels, trial.scale)
                self._step = 0.0
            self._step = max(self._step, _SHORTEST * duration)
        raise ConvergenceError(
            f"equation='rates' stopped making progress at t = {self.t:g}. Where feedback pins "
            "levels together or splits a multiplet, no state follows its level, and the equation "
            "does not hold. Use equation='redfield', or set options['nsteps'] to try for longer"
        )

    def cross(self, t: float) -> None:
        self.t = t
        H = self._instant(t, self._seen[0])
        self._jump(self._lowest(H), H.scale)

    def occupied(self) -> tuple[np.ndarray, np.ndarray]:
        return self._levels.energies, self._history[0]

    def mixture(self) -> tuple[np.ndarray, np.ndarray]:
        return self._history[0], self._levels.vectors.T


def _step_tolerance(final_error: float) -> float:
    """A second-order method's final error grows as the power 2/3 of each step's.

    Below 1e-9 a step the feedback's iteration may not settle, so only the user goes there.
    """
    return min(max(3 * final_error**1.5, 1e-9), final_error)


def _aligned(levels: Levels, scale: float, rho: np.ndarray) -> Levels:
    """Within each multiplet, the vectors in which ρ is diagonal, the most populated first."""
    is_real = not np.iscomplexobj(levels.vectors) and abs(np.imag(rho)).max() < 1e-14
    vectors = levels.vectors.astype(float if is_real else complex)
    for part in multiplets(levels.energies, scale):
        block = rho[part, part]
        vectors[:, part] @= np.linalg.eigh(block.real if is_real else block)[1][:, ::-1]
    return Levels(levels.energies, vectors)
