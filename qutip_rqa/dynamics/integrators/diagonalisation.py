"""The method "diag": the exact evolution under a constant H."""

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
        is_constant = all(curve.table.is_constant for curve in space.curves.values())
        if space.anneal.reinforcement or not is_constant:
            return "depends on time or has feedback"
        return None

    def is_fastest(self, equation: Equation) -> bool:
        return True

    def prepare(self, equation: Equation, run: Run) -> Start:
        return lambda _: _Eigenbasis(run.system, equation.start().full())


class _Eigenbasis(KetStepper):
    def __init__(self, system: AnnealSystem, start: np.ndarray) -> None:
        self.system = system
        self._energies, self._vectors = np.linalg.eigh(system.at(0.0, None).matrix().toarray())
        self._amplitudes = self._vectors.conj().T @ start.ravel()

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        self.t = t

    def entries(self) -> np.ndarray:
        return self._vectors @ (np.exp(-1j * self.t * self._energies) * self._amplitudes)
