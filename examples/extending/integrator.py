"""An integrator: SciPy's Runge–Kutta pair of orders 5 and 4, for closed systems."""

import numpy as np
from scipy.integrate import solve_ivp

import qutip_rqa as rqa
from qutip_rqa.dynamics.equations import Equation, Schroedinger
from qutip_rqa.dynamics.integrators import INTEGRATORS
from qutip_rqa.dynamics.integrators.base import Integrator, KetStepper
from qutip_rqa.dynamics.model.run import Run
from qutip_rqa.dynamics.model.stepper import NO_BREAKPOINTS, Start


class Rk45(Integrator):
    name = "rk45"

    def refusal(self, equation: Equation) -> str | None:
        return None if isinstance(equation, Schroedinger) else "is an open system"

    def prepare(self, equation: Equation, run: Run) -> Start:
        return lambda seed: Rk45Stepper(run, equation.start().full().ravel())


class Rk45Stepper(KetStepper):
    def __init__(self, run: Run, ket: np.ndarray) -> None:
        self.system, self.ket = run.system, ket
        self.rtol, self.atol = run.step_tolerances(len(ket), run.tolerance, gain=1)

    def derivative(self, t: float, ket: np.ndarray) -> np.ndarray:
        return -1j * self.system.at(t, ket).apply(ket)

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        found = solve_ivp(self.derivative, (self.t, t), self.ket, rtol=self.rtol, atol=self.atol)
        if not found.success:
            raise RuntimeError(found.message)
        self.t, self.ket = t, found.y[:, -1].copy()

    def entries(self) -> np.ndarray:
        return self.ket


INTEGRATORS.append(Rk45())

anneal = rqa.Anneal(rqa.Ising.random(4, 0), reinforcement=rqa.Reinforcement(0.2, lam=0.5))
result = rqa.evolve(anneal, 5, method="rk45")
print(result.method, result.success_probability)
