"""H(t, state): the operators of a space, their weights and the feedback."""

from __future__ import annotations

import cmath
import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import qutip

from .._guards import operators
from .._native import ALONE, Team
from ..anneal import Anneal
from ..reinforcement import Boltzmann, Reinforcement, Shots, State, WeakMeasurement
from ..reinforcement.description import APPROXIMATIONS, IDEAL, Abilities
from ..reinforcement.frames import Frame
from ..reinforcement.term import Term
from ..spaces import Space
from ..spaces.ground import row_norm
from ..spaces.space import Part
from .feedback import STIFFNESS_LIMIT, Feedback, FixedFeedback, StateFeedback
from .measurement import ShotFeedback, WeakFeedback
from .operator import SpinOperator

_FEEDBACK: dict[type, type[FixedFeedback]] = {
    State: StateFeedback,
    Boltzmann: FixedFeedback,
    Shots: ShotFeedback,
    WeakMeasurement: WeakFeedback,
}


def feedback_kind(anneal: Anneal) -> type[Feedback]:
    reinforcement = anneal.reinforcement
    return _FEEDBACK.get(type(reinforcement.source), Feedback) if reinforcement else Feedback


class System(ABC):
    """What a QobjEvo needs: a matrix-free operator at each time, and weighted ``matrices``."""

    dims: list[int]
    size: int
    duration: float
    feedback: Feedback
    matrices: Sequence[Part] = ()

    def progress(self, t: float) -> float:
        s = t / self.duration
        return 0.0 if s < 0 else 1.0 if s > 1 else s  # integrators look past both ends

    @abstractmethod
    def operator(self, t: float, state: np.ndarray | None) -> SpinOperator:
        """``state`` is as in `Frame.weights`, and None only if the feedback does not need it."""

    @abstractmethod
    def operator_at_start(self) -> SpinOperator:
        """QuTiP calls H(0) to learn the shape, before there is any state."""

    @abstractmethod
    def scale(self, s: float) -> float:
        """A generous bound on the norm of H without reinforcement."""

    @abstractmethod
    def _identity(self) -> list[Any]:
        """For checkpoints: all but the work in progress."""


class AnnealSystem(System):
    """With ``shifts``, a large constant ``shift`` may be taken out of Hp."""

    def __init__(
        self,
        space: Space,
        duration: float,
        solver: str,
        abilities: Abilities = IDEAL,
        stiffness_limit: float = STIFFNESS_LIMIT,
        team: Team = ALONE,
        *,
        shifts: bool = False,
    ) -> None:
        self.space, self.dims, self.size, self.duration = space, space.dims, space.size, duration
        self.schedule, self.team = space.anneal.schedule, team
        self.matrices, self.fields = space.matrices, space.fields
        self._rotation, target = space.frame.rotation, space.target
        # A constant that dwarfs the spread of the energies would only slow the integrator.
        spread = target.highest - target.lowest + space.driver_norm
        self.shift = target.lowest if shifts and abs(target.lowest) > 2 * spread else 0.0
        self.energies = target.heights if self.shift else target.energies
        self.largest_energy = max(abs(x - self.shift) for x in (target.lowest, target.highest))
        self.feedback = Feedback()
        if (reinforcement := space.anneal.reinforcement) is not None:
            term = space.term(solver, abilities, self.energies, floored_by_default=True, team=team)
            kind = _FEEDBACK[type(reinforcement.source)]
            self.feedback = kind(term, duration, self.scale, stiffness_limit)

    def with_field(self, values: np.ndarray) -> AnnealSystem:
        other = copy.copy(self)
        other.fields = [*self.fields, Part("a field", 1.0, values, 0.0)]
        return other

    def norm(self, s: float) -> float:
        """A bound on that of H without reinforcement."""
        space, (driver, problem) = self.space, self.schedule(s)
        pairs = [(x.weight(s), x.norm) for x in (*self.matrices, *self.fields)]
        pairs += [(driver, space.driver_norm * space.flips), (problem, self.largest_energy)]
        return sum(abs(weight) * norm for weight, norm in pairs)

    @cached_property
    def largest_norm(self) -> float:
        """Over the run, roughly."""
        return max(map(self.norm, np.linspace(0, 1, 9).tolist()))

    def scale(self, s: float) -> float:
        return self.norm(s) + self.least_scale

    @property
    def least_scale(self) -> float:
        """A lower bound on `scale`."""
        return self.largest_norm + 1 / self.duration

    def shifted_phase(self, t: float) -> complex:
        """The factor that a ket has lost by the ``shift``."""
        if not self.shift:
            return 1.0
        area = self.space.curves.standard[1].integral(self.progress(t)) * self.duration
        return cmath.exp(-1j * self.shift * area)

    def coefficients(
        self, t: float, state: np.ndarray | None, feedback: Feedback | None = None
    ) -> tuple[float, np.ndarray, np.ndarray | None]:
        """A, the diagonal, and r S if it is diagonal only in a rotated basis."""
        s = self.progress(t)
        driver, problem = self.schedule(s)
        diagonal, rotated = (feedback or self.feedback).diagonal(t, s, state, problem), None
        if diagonal is None or self._rotation is not None:
            diagonal, rotated = problem * self.energies, diagonal
        for field in self.fields:
            diagonal += field.weight(s) * field.values
        return driver, diagonal, rotated

    def operator(
        self, t: float, state: np.ndarray | None, feedback: Feedback | None = None
    ) -> SpinOperator:
        driver, diagonal, rotated = self.coefficients(t, state, feedback)
        flip = -driver if self.space.flips else 0.0
        turned = None if rotated is None else (self._rotation, rotated)
        return SpinOperator(self.size, flip, diagonal, rotated=turned)

    @cached_property
    def _at_start(self) -> SpinOperator:
        try:
            start = self.space.start()
        except ValueError:  # there is none, so the user brings a state
            return self.operator(0.0, None, Feedback())
        return self.operator(0.0, start)

    def operator_at_start(self) -> SpinOperator:
        return self._at_start

    def _identity(self) -> list[Any]:
        return [self.space.anneal, self.duration]


class TermSystem(System):
    """r S alone, to be added to a Hamiltonian of the user's, ``beside``."""

    def __init__(
        self,
        beside: qutip.QobjEvo,
        reinforcement: Reinforcement,
        duration: float,
        stiffness_limit: float,
    ) -> None:
        self.dims, self.size, self.duration = beside.dims[0], beside.shape[0], duration
        self._beside, self._reinforcement = beside, reinforcement
        approximation = reinforcement._resolve("reinforce", {State: APPROXIMATIONS[:4]})
        frame = Frame(self.dims, reinforcement)
        term = Term(reinforcement, approximation, frame, None, floored_by_default=True)
        self.feedback = StateFeedback(term, duration, self.scale, stiffness_limit)
        self._rotation, self._zeros = frame.rotation, np.zeros(self.size)

    def operator(self, t: float, state: np.ndarray | None) -> SpinOperator:
        values = self.feedback.diagonal(t, self.progress(t), state, 0.0)
        if values is None:
            return self.operator_at_start()
        if self._rotation is None:
            return SpinOperator(self.size, 0.0, values)
        return SpinOperator(self.size, 0.0, self._zeros, rotated=(self._rotation, values))

    def operator_at_start(self) -> SpinOperator:
        return SpinOperator(self.size, 0.0, self._zeros)

    def scale(self, s: float) -> float:
        return self._scale

    @cached_property
    def _scale(self) -> float:
        found = 1 / self.duration
        for share in (0.0, 0.5, 1.0):
            try:
                matrix = operators.as_sparse(self._beside(share * self.duration))
            except Exception:  # it needs a state or arguments that only the solver has
                continue
            found += row_norm(matrix)
        return found

    def _identity(self) -> list[Any]:
        return [self.dims, self._reinforcement, self.duration]
