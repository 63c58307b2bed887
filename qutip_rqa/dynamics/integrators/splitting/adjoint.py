"""The gradient of an objective at the end of a run, by taking its steps back.

Every flow can be undone, so the way back recovers the states that it needs. Undoing noise
magnifies rounding errors, so a long, noisy run is halved, with a copy of the state at each halving.
"""

import numpy as np

from ...model.objective import Goal
from .steppers import Splitting

_MOST_DECAY = 10.0  # in e-folds over a stretch that is undone in one go
_MOST_STEPS = 1 << 17  # in such a stretch


def halvings(decay: float) -> int:
    """How often a run is halved whose noise shrinks the state by so many e-folds."""
    return int(np.log2(max(2 * decay / _MOST_DECAY, 1)))


class Reversal:
    """``gradients`` are those of the steps as taken, and then of doubled steps, as a check."""

    def __init__(self, stepper: Splitting, breakpoints: np.ndarray, goal: Goal) -> None:
        self._stepper, self._breakpoints, self._goal = stepper, breakpoints, goal
        self.gradients = [goal.zeros(stepper.curves) for _ in range(1 + goal.is_checked)]
        stepper.loop.want([goal.wanted.get(curve.name) for curve in stepper.curves])
        self._pairs: list[np.ndarray] = []
        self.steps = 0
        self._mesh = np.empty(_MOST_STEPS + 1)
        self._undo(0.0, stepper.system.duration, stepper.state.copy())
        del self._stepper, self._pairs, self._mesh  # before a finer attempt allocates its own

    def _run(self, start: float, stop: float, state: np.ndarray, mesh: np.ndarray | None) -> bool:
        stepper, breakpoints = self._stepper, self._breakpoints
        stepper.state[:] = state
        stepper.rewind(start)
        inside = breakpoints[(start < breakpoints) & (breakpoints < stop)]
        return stepper.run(np.append(inside, stop), mesh)

    def _undo(self, start: float, stop: float, state: np.ndarray) -> None:
        """``state`` is that at the start."""
        stepper, before = self._stepper, self._stepper.loop.steps
        is_short = stepper.decay * (stop - start) <= _MOST_DECAY
        if not (is_short and self._run(start, stop, state, self._mesh[1:])):
            middle = (start + stop) / 2
            self._run(start, middle, state, None)
            self._undo(middle, stop, stepper.state.copy())
            self._undo(start, middle, state)
            return
        if not self._pairs:
            if start == 0 and stepper.loop.steps == stepper.loop.exact_steps:
                del self.gradients[1:]  # layers leave no error to check
            stepper.t, objective = stop, self._goal.objective
            self.final, operator = objective.measure(stepper), objective.operator(stepper.system)
            self._pairs = [stepper.pair_with_adjoint(operator) for _ in self.gradients]
        mesh = self._mesh[: stepper.loop.steps - before + 1]
        mesh[0] = start
        self.steps += len(mesh) - 1
        for pair, gradients, steps in zip(self._pairs, self.gradients, (2, 1), strict=False):
            # Undoing much noise would magnify the difference between the two kinds of step.
            if steps == 1 and stepper.decay * (stop - start) > 2:
                pair[: len(state)] = state
                stepper.replay(pair, mesh, steps)
            else:
                pair[: len(state)] = stepper.state
            names = [*(curve.name for curve in stepper.curves), "duration"]
            stepper.replay(pair, mesh, steps, [gradients[name] for name in names])
