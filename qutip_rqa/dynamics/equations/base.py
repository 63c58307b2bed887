"""What every equation offers."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import qutip
from numpy.typing import ArrayLike

from ..._curves.scanning import Features
from ..._guards import checks
from ...noise import Bath
from ...reinforcement import WeakMeasurement
from ...spaces import Space, start
from ..model import inputs
from ..model.inputs import InitialState, Operators, TimeDependent
from ..model.measurement import dephasing_by_measurement
from ..model.run import Run
from ..model.stepper import Start
from ..model.system import AnnealSystem
from ..model.timeline import features_of_operators
from ..qutip_bridge.solvers import QutipMethod
from ..result import EvolutionResult
from .motion import Motion


class Memory(NamedTuple):
    size: int  # in bytes
    task: str
    advice: str


class Request:
    """The physics that the user asked for. Its operators are checked once they are known to fit."""

    def __init__(
        self,
        space: Space,
        duration: float,
        times: ArrayLike | None,
        c_ops: Operators,
        initial_state: InitialState,
        bath: Bath | None = None,
    ) -> None:
        self.space, self.initial_state, self.bath = space, initial_state, bath
        self.duration = inputs.checked_duration(duration)
        self.times = inputs.checked_times(times, self.duration)
        self.c_ops, self.sources = inputs.as_list(c_ops), [x.source for x in space.anneal._laws]
        self.is_measured = any(x._is_random for x in self.sources)
        self.dephases = any(isinstance(x, WeakMeasurement) for x in self.sources)
        if bath is not None:
            checks.instance("bath", bath, Bath)


def ket_memory(space: Space, kets: int) -> Memory:
    anneal = space.anneal
    window = 48 * space.size**2 if anneal.sector == "symmetric" and anneal.reinforcement else 0
    task = f"A state vector of {space}, with its work arrays,"
    return Memory(16 * kets * space.size + window, task, space.advice)


class Equation(ABC):
    """An equation of motion: its state, its noise, and its form for QuTiP's solvers."""

    is_random = False
    runs_in_one = 1  # separate evolutions in what the user calls a run
    resolves_phases = True  # so that its cost grows with the duration
    advice_if_long = ""
    refines_tolerance = False  # under strong feedback, where the user sets none
    default_method = "vern7"  # where no faster one applies
    ignored_options: tuple[str, ...] = ()
    shared_start: qutip.Qobj | None = None

    def __init__(self, request: Request) -> None:
        self.request = request
        self.space = request.space
        self.dims = request.space.dims  # of its operators

    @classmethod
    def applies(cls, request: Request) -> bool:
        return True

    @cached_property
    def c_ops(self) -> list[TimeDependent]:
        request = self.request
        own = inputs.checked_c_ops(request.c_ops, self.dims, request.times)
        return own + dephasing_by_measurement(self.space)

    def for_space(self, space: Space) -> Self:
        """The same equation and noise, for another problem on the same sites."""
        other = copy.copy(self)
        other.space = space
        return other

    def start(self) -> qutip.Qobj:
        """The initial state, which is too large to keep unless many problems share it."""
        if self.shared_start is not None:
            return self.shared_start
        return inputs.checked_state(self.request.initial_state, self.space)

    def initial_excitation(self) -> float | None:
        """The default start's weight outside the ground space of H(0), if it can have any."""
        is_chosen = self.request.initial_state is not None or self.space.anneal._has_layers
        if is_chosen or start.is_driver_alone(self.space):
            return None
        return start.excited_weight(self.space, self.space.start())

    def noise_features(self) -> Features:
        return features_of_operators("c_ops", self.c_ops, self.request.duration)

    def noise_rate(self, norm: float) -> float:
        """Roughly the sum of the rates of the noise, beside a Hamiltonian of this norm."""
        return self.collapse_rate

    @cached_property
    def collapse_rate(self) -> float:
        times = np.linspace(0, self.request.duration, 9).tolist()
        return sum(inputs.largest_rate(c, times) for c in self.c_ops)

    @property
    def entries(self) -> int:
        """The size of the state that an integrator steps."""
        return self.space.size

    @abstractmethod
    def memory(self, states: int | None = None) -> Memory:
        """What it needs under QuTiP's solvers, or under an integrator that holds so many states."""

    def qutip_refusal(self, method: QutipMethod) -> str | None:
        """Why `with_qutip` cannot take this method, as words that follow "this run"."""
        return None

    @abstractmethod
    def with_qutip(self, run: Run, method: QutipMethod) -> Start: ...

    def motion(self, system: AnnealSystem) -> Motion:
        """Its right-hand side in parts, which a gradient needs."""
        raise TypeError(f"{type(self).__name__} has no gradient")

    def settings(self) -> dict[str, object]:
        """What the result records of it."""
        return {"bath": self.request.bath}

    def review(self, result: EvolutionResult) -> EvolutionResult:
        """Warn, and note in the result, if the equation did not hold."""
        return result
