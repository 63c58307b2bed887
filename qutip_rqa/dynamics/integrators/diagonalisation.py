"""The method "diag": the exact evolution under an H that is constant, or constant in steps."""

import numpy as np

from ..equations import Equation, Schroedinger
from ..model.run import Run
from ..model.stepper import NO_BREAKPOINTS, Start
from ..model.system import AnnealSystem
from .base import Integrator, KetStepper

_MOST_STATES = 512


class Diagonalisation(Integrator):
    name = "diag"

    def refusal(self, equation: Equation) -> str | None:
        if not isinstance(equation, Schroedinger):
            return "is not a closed system in a pure state"
        space = equation.space
        if space.size > _MOST_STATES:
            return f"has more than {_MOST_STATES} states"
        is_constant = all(x.table.is_constant or x.table.is_stepped for x in space.curves.values())
        if space.anneal.reinforcement or not is_constant:
            return "depends on time or has feedback"
        return None

    def is_fastest(self, equation: Equation) -> bool:
        return len(equation.space.features.jumps) * equation.space.size <= 16 * _MOST_STATES

    def prepare(self, equation: Equation, run: Run) -> Start:
        return lambda _: _Eigenbasis(run.system, equation.start().full())


class _Eigenbasis(KetStepper):
    def __init__(self, system: AnnealSystem, start: np.ndarray) -> None:
        self.system = system
        self._begin(0.0, start.ravel())

    def _begin(self, t: float, ket: np.ndarray) -> None:
        self._energies, self._vectors = np.linalg.eigh(self.system.at(t, None).matrix().toarray())
        self._amplitudes, self._began = self._vectors.conj().T @ ket, self.t

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        self.t = t

    def cross(self, t: float) -> None:
        self._begin(t, self.entries())

    def entries(self) -> np.ndarray:
        phases = np.exp(-1j * (self.t - self._began) * self._energies)
        return self._vectors @ (phases * self._amplitudes)
