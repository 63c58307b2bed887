"""A splitting integrator for closed systems with the standard driver.

The diagonal flow leaves |ψ|² unchanged, so it is an exact phase even with feedback. The driver
flow is a rotation of each spin, and it carries the time.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import qutip

from .._native import aligned_empty
from ..reinforcement.bases import mix, squares
from ..spaces import Space, _flips
from .stepping import Stepper
from .system import AnnealSystem
from .timeline import COINCIDENT

# The symmetric method S10 of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142, 313 (2002).
ORDER = 6
_A = (
    0.0502627644003922,
    0.413514300428344,
    0.0450798897943977,
    -0.188054853819569,
    0.54196067845078,
)
_B = (0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175)
OUTER_SHARES = (*_A, 1 - 2 * sum(_A), *_A[::-1])  # of the flow that carries time
INNER_SHARES = (*_B, 0.5 - sum(_B), 0.5 - sum(_B), *_B[::-1])
GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))  # on [0, 1]

OPTIONS = {"atol": 1e-6, "max_step": 0.0, "nsteps": 10**6}


def refusal(space: Space) -> str | None:
    """What keeps a Hamiltonian from being split."""
    if not space.flips:
        return "has another driver or sector"
    if space.matrices:
        return "has a problem or a term that is not diagonal"
    return None if space.frame.rotation is None else "is reinforced in another basis"


def _copy(_: int, source: np.ndarray, target: np.ndarray, part: int, parts: int) -> None:
    piece = slice(len(source) * part // parts, len(source) * (part + 1) // parts)
    target[piece] = source[piece]


def _distance(_: int, first: np.ndarray, second: np.ndarray, part: int, parts: int) -> float:
    """This share of ‖first − second‖²; overwrites ``first``."""
    piece = slice(len(first) * part // parts, len(first) * (part + 1) // parts)
    difference = np.subtract(first[piece], second[piece], out=first[piece]).view(float)
    return float(np.einsum("i,i", difference, difference))


class Splitting(Stepper):
    """Error control by step doubling, for ``count`` states with ``size`` entries in all.

    Amplitudes are held times i^(spins down), which makes the rotations real.
    """

    def __init__(
        self, system: AnnealSystem, size: int, count: int, options: dict[str, Any]
    ) -> None:
        unknown = options.keys() - OPTIONS.keys()
        if unknown:
            raise ValueError(
                f"unknown options for method 'split': {sorted(unknown)}; it takes {list(OPTIONS)}"
            )
        self.options = {**OPTIONS, **options}
        self.system = system
        self.team = system.team
        self.n = system.space.basis.n
        self.t = 0.0
        self._step = min(system.duration, 2 / system.scale(0.0))
        self._state, self._coarse, self._fine = (aligned_empty(size, complex) for _ in "123")
        self._count, self._longest = count, math.inf

    @abstractmethod
    def propagate(self, state: np.ndarray, t: float, length: float, steps: int) -> None: ...

    def _regauge(self, values: np.ndarray, unit: complex) -> np.ndarray:
        """Multiply by unit^(spins down), half of the spins at a time."""
        low = self.n // 2
        shaped = values.reshape(-1, 1 << (self.n - low), 1 << low)
        factors = np.ones(1, complex)
        for _ in range(self.n - low):
            factors = np.concatenate([factors, unit * factors])
        shaped *= factors[:, None]
        shaped *= factors[: 1 << low]
        return values.reshape(-1, 1 << self.n)

    def advance(self, t: float) -> None:
        system, options, team = self.system, self.options, self.team
        duration, count = system.duration, self._count
        for _ in range(options["nsteps"]):
            left = t - self.t
            if left <= COINCIDENT * duration:
                return
            allowed = min(self._step, self._longest, options["max_step"] or math.inf)
            step = left / math.ceil(left / allowed * (1 - 1e-9))
            team.run(_copy, self._state, self._coarse)
            team.run(_copy, self._state, self._fine)
            self.propagate(self._coarse, self.t, step, 1)
            self.propagate(self._fine, self.t, step, 2)
            distance = math.sqrt(sum(team.run(_distance, self._coarse, self._fine)) / count)
            if not math.isfinite(distance):
                raise system.feedback.lost_state(self.t)
            # Richardson's estimate holds only for short steps, so trust it to fourth order.
            excess = distance / 15 / max(options["atol"] * step / duration, 1e-14)
            proposed = step * min(max(0.9 * (excess + 1e-300) ** (-1 / ORDER), 0.2), 3.0)
            if excess <= 1:
                self._state, self._fine = self._fine, self._state
                self.t += step
            # A step cut short by a stop says little about how long the next may be.
            was_cut = proposed >= 3 * step or (excess <= 1 and step < allowed / 10)
            self._step = max(proposed, self._step) if was_cut else proposed
            if self._step < 10 * COINCIDENT * duration:
                break
        error = qutip.solver.IntegratorException(
            f"method 'split' stopped at t = {self.t:g} with steps of {self._step:.3g}; "
            "raise options['atol'] or options['nsteps']"
        )
        raise system.feedback.blame(self.t, error, stalled=True)


class SplitStepper(Splitting):
    def __init__(self, system: AnnealSystem, kets: np.ndarray, options: dict[str, Any]) -> None:
        super().__init__(system, kets.size, kets.size // system.size, options)
        self.set_kets(kets)

    def kets(self) -> np.ndarray:
        return self._regauge(self._state.copy(), -1j)

    def set_kets(self, kets: np.ndarray) -> None:
        self._state[:] = kets.reshape(-1)
        self._regauge(self._state, 1j)

    def probabilities(self) -> np.ndarray:
        p, total = squares(self._state, len(self._state), self.team)
        p /= total
        return p

    def entries(self) -> np.ndarray:
        return self.kets()[0]

    def states(self) -> list[qutip.Qobj]:
        return [self.system.space.ket(self.kets()[0])]

    def propagate(self, state: np.ndarray, t: float, length: float, steps: int) -> None:
        step, angle = length / steps, 0.0
        for _ in range(steps):
            for stage, share in enumerate(OUTER_SHARES):
                angle += self._driver_integral(t, share * step)
                t += share * step
                if stage < len(INNER_SHARES):
                    self._rotate(state, angle)
                    angle = 0.0
                    diagonal = self.system.coefficients(t, state)[1]
                    self.team.run(_flips.turn, state, diagonal, INNER_SHARES[stage] * step)
                    del diagonal  # before the next is allocated
        self._rotate(state, angle)

    def _driver_integral(self, t: float, length: float) -> float:
        driver, progress = self.system.schedule._driver_at, self.system.progress
        return length * sum([w * driver(progress(t + length * x)) for x, w in GAUSS])

    def _rotate(self, state: np.ndarray, angle: float) -> None:
        angle = math.remainder(angle, 2 * math.pi)
        pieces = math.ceil(abs(angle))  # keeps the tangent small
        for _ in range(pieces):
            tangent, scale = math.tan(angle / pieces), math.cos(angle / pieces) ** self.n
            mix(state.view(float), 1, self.n + 1, (tangent, -tangent, scale), self.team)
