"""H(t, state): a list of controls, and the feedback."""

from __future__ import annotations

import cmath
import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import qutip

from ..._curves.curve import Curve
from ..._guards import operators
from ..._native import ONE_THREAD, ThreadPool
from ..._operators import Control, Diagonal, Hamiltonian
from ...reinforcement import Reinforcement
from ...reinforcement.description import IDEAL, Sources
from ...reinforcement.entropy_law import EntropyLaw
from ...reinforcement.frames import frame_of
from ...reinforcement.laws import laws_of
from ...reinforcement.terms import FeedbackTerm, curves_of
from ...spaces import Space
from .feedback import Feedback
from .measurement import feedback_of


class System(ABC):
    dims: list[int]
    size: int
    duration: float
    controls: list[Control]
    feedback: Feedback
    pool = ONE_THREAD

    def progress(self, t: float) -> float:
        s = t / self.duration
        return 0.0 if s < 0 else 1.0 if s > 1 else s  # integrators look past both ends

    def at(
        self, t: float, state: np.ndarray | None, controls: Sequence[Control] = ()
    ) -> Hamiltonian:
        """The feedback plus these controls, or all of them. ``state`` is as in `Frame.weights`."""
        s = s if 0 <= (s := t / self.duration) <= 1 else self.progress(t)
        H = Hamiltonian(controls or self.controls, s, self.pool)
        self.feedback.add_to(H, t, s, state)
        return H

    def presumed_start(self) -> np.ndarray | None:
        """QuTiP calls H(0) to learn its shape, before there is any state."""
        return None

    @abstractmethod
    def scale(self, s: float) -> float:
        """A generous bound on the norm of H without the feedback."""

    @abstractmethod
    def _identity(self) -> list[object]:
        """All that a checkpoint needs to tell it from another system."""


class AnnealSystem(System):
    """With ``shifts``, a large constant ``shift`` may be taken out of Hp."""

    def __init__(
        self,
        space: Space,
        duration: float,
        solver: str,
        sources: Sources,
        stiffness_limit: float,
        pool: ThreadPool = ONE_THREAD,
        *,
        shifts: bool = False,
    ) -> None:
        self.space, self.dims, self.size, self.duration = space, space.dims, space.size, duration
        self.pool, target = pool, space.target
        # A constant that dwarfs the spread of the energies would only slow the integrator.
        spread = target.highest - target.lowest + space.driver.norm
        self.shift = target.lowest if shifts and abs(target.lowest) > 2 * spread else 0.0
        self.controls = space.shifted_controls if self.shift else space.controls
        given = solver, sources
        entropy_law = partial(space.entropy_law, solver=solver, sources=sources)
        laws = laws_of(space.anneal._laws, space.frames, duration, *given, entropy_law)
        self.feedback = feedback_of(laws, duration, self.scale, stiffness_limit)

    def with_control(self, control: Control) -> AnnealSystem:
        other = copy.copy(self)
        other.controls = [*self.controls, control]
        return other

    def norm(self, s: float) -> float:
        """A bound on the norm of H without the feedback."""
        return sum(abs(weight(s)) * operator.norm for weight, operator in self.controls)

    @cached_property
    def largest_norm(self) -> float:
        """Roughly the largest `norm` of the run."""
        return max(self.norm(k / 8) for k in range(9))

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
        area = self.space.curves["B"].table.integral(self.progress(t)) * self.duration
        return cmath.exp(-1j * self.shift * area)

    def presumed_start(self) -> np.ndarray | None:
        try:
            return self.space.start()
        except ValueError:  # there is none, so the user brings a state
            return None

    def _identity(self) -> list[object]:
        return [self.space.anneal, self.duration]


class TermSystem(System):
    """The feedback alone, to be added to a Hamiltonian of the user's, ``beside``."""

    def __init__(
        self,
        beside: qutip.QobjEvo,
        terms: Sequence[FeedbackTerm],
        duration: float,
        stiffness_limit: float,
    ) -> None:
        self.dims, self.size, self.duration = beside.dims[0], beside.shape[0], duration
        self._beside, self._terms = beside, terms
        self.controls = [Control(Curve("nothing", 0.0), Diagonal(np.zeros(self.size)))]
        frames, sources = [frame_of(self.dims, term) for term in terms], {"State": IDEAL["State"]}

        def entropy_law(k: int, term: Reinforcement) -> EntropyLaw:
            given = term, curves_of(terms)[k], term._resolve("reinforce", sources), frames[k]
            return EntropyLaw(*given, floored_by_default=True)

        laws = laws_of(terms, frames, duration, "reinforce", sources, entropy_law)
        self.feedback = feedback_of(laws, duration, self.scale, stiffness_limit)

    def scale(self, s: float) -> float:
        return self._scale

    @cached_property
    def _scale(self) -> float:
        found = 1 / self.duration
        for s in (0.0, 0.5, 1.0):
            try:
                found += operators.row_norm(operators.as_sparse(self._beside(s * self.duration)))
            except Exception:  # it needs a state or arguments that only the solver has
                continue
        return found

    def _identity(self) -> list[object]:
        return [self.dims, *self._terms, self.duration]
