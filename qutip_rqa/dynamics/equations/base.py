"""What every equation offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import qutip

from ..._curves.scanning import Features
from ..._guards import checks
from ...noise import Bath
from ...spaces import Space, start
from .. import inputs
from ..methods import Method, Stepping, fast_methods
from ..result import EvolutionResult
from ..stepping import Stepper
from ..system import AnnealSystem, feedback_kind
from ..timeline import Timeline, features_of_operators

Start = Callable[[np.random.SeedSequence], Stepper]
Memory = tuple[int, str, str]  # the bytes, what needs them, and what to do without them


@dataclass
class Request:
    """The physics that the user asked for. Its operators are checked once they are known to fit."""

    space: Space
    duration: float
    times: Any
    c_ops: Any
    initial_state: Any
    bath: Bath | None = None

    def __post_init__(self) -> None:
        self.duration = inputs.checked_duration(self.duration)
        self.times = inputs.checked_times(self.times, self.duration)
        self.c_ops = inputs.as_list(self.c_ops)
        self.feedback = feedback_kind(self.space.anneal)
        if self.bath is not None:
            checks.instance("bath", self.bath, Bath)


def ket_memory(space: Space, kets: int) -> Memory:
    anneal = space.anneal
    window = 48 * space.size**2 if anneal.sector == "symmetric" and anneal.reinforcement else 0
    task = f"A state vector of {space}, with its work arrays,"
    return 16 * kets * space.size + window, task, space.advice


class Equation(ABC):
    is_random = False
    runs_in_one = 1  # separate evolutions in what the user calls a run
    follows_phases = True  # so that its cost grows with the duration
    has_a_choice = False  # of the method and its tolerance, where the user names none
    hurry = ""  # what to do when that is too long

    def __init__(self, request: Request) -> None:
        self.request = request
        self.space = request.space
        self.dims = request.space.dims  # of its operators

    @classmethod
    def applies(cls, request: Request) -> bool:
        return True

    @cached_property
    def c_ops(self) -> list[Any]:
        request = self.request
        own = inputs.checked_c_ops(request.c_ops, self.dims, request.times)
        return own + request.feedback.c_ops(self.space)

    def start(self) -> qutip.Qobj:
        """The initial state, which is too large to keep."""
        return inputs.checked_state(self.request.initial_state, self.space)

    def initial_excitation(self) -> float | None:
        """The default start's weight outside the ground space of H(0), if it can have any."""
        if self.request.initial_state is not None or start.is_driver_alone(self.space):
            return None
        return start.excited_weight(self.space, self.space.start())

    def noise_features(self) -> Features:
        return features_of_operators("c_ops", self.c_ops, self.request.duration)

    def noise_rate(self, norm: float) -> float:
        """Roughly the sum of the rates of the noise, beside a Hamiltonian of this norm."""
        times = np.linspace(0, self.request.duration, 9).tolist()
        return sum(inputs.largest_rate(c, times) for c in self.c_ops)

    @property
    def entries(self) -> int:
        """Of the state that an integrator steps."""
        return self.space.size

    @abstractmethod
    def memory(self, method: Method) -> Memory: ...

    def refusal(self, method: Method) -> str | None:
        """Why it cannot be stepped by this method, as words that follow "this run"."""
        if method.extrapolates_bath:
            return "does not solve Redfield's equation with all its levels and terms"
        return "is not a closed system in a pure state" if method.diagonalises else None

    def fast_methods(self) -> list[str]:
        """Those to try before "vern7", where the user names none."""
        return fast_methods(self.entries) if self.has_a_choice else []

    @abstractmethod
    def prepare(self, system: AnnealSystem, timeline: Timeline, stepping: Stepping) -> Start:
        """The function that starts one evolution."""

    def settings(self) -> dict[str, Any]:
        """What the result records of it."""
        return {"bath": self.request.bath}

    def label(self, method: Method) -> str:
        """The method, as the result records it."""
        return method.name

    def review(self, result: EvolutionResult) -> EvolutionResult:
        """Warn, and note in the result, if the equation did not hold."""
        return result
