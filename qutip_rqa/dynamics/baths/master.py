"""Stepping the Redfield and adiabatic master equations, in the whole space or its lowest levels."""

import math
from collections.abc import Callable

import numpy as np
import qutip

from ..model.inputs import TimeDependent, for_qutip
from ..model.run import Run
from ..model.stepper import NO_BREAKPOINTS, Stepper, normalised
from ..model.system import AnnealSystem
from ..model.timeline import COINCIDENT
from ..qutip_bridge import ode
from ..qutip_bridge.solvers import QutipStepper, SolverFactory
from . import dissipators
from .dissipators import Coupling, adjoint, product
from .levels import Instant, Levels, LowestLevels, diagonalised, whole_multiplets
from .redfield import Redfield
from .response import Response
from .truncated import InLevels, for_feedback, level_details, populations_in, projected_state

SolversFor = Callable[[ode.Ode], SolverFactory]
_MOST_TURN = 2e-3  # the weight that may leave the levels from one end of a segment to the other
_MOST_SINGLE_PHASE = 2000
_SHORTEST, _LONGEST = 1e-3, 0.05  # segments, as fractions of the duration


def _in_levels(
    rho: np.ndarray, levels: Levels, couplings: np.ndarray, response: Response, H: Instant
) -> np.ndarray:
    energies, vectors = levels
    rows = product(adjoint(vectors), rho)
    inside = product(rows, vectors)
    gain, loss = dissipators.in_eigenbasis(inside, energies, couplings, response, H)
    return product(vectors, product(gain, adjoint(vectors)) - product(loss, rows))


def _hermitian(y: np.ndarray) -> np.ndarray:
    return y.reshape(math.isqrt(y.size), -1)


def _evolved(H: Instant, matrix: np.ndarray, time: float) -> np.ndarray:
    """A Hermitian matrix after a short time under H alone, to fourth order."""
    term = matrix
    for order in range(1, 5):
        term = H.apply(term) * (-1j * time / order)
        term += adjoint(term)
        matrix = matrix + term
    return matrix


class FullEquation:
    """dρ/dt in the whole space, to a tolerance ``rtol``."""

    def __init__(
        self,
        system: AnnealSystem,
        couplings: list[Coupling],
        response: Response,
        c_ops: list[TimeDependent],
        rtol: float,
    ) -> None:
        self.system, self._couplings, self._response = system, couplings, response
        self._stacked = None  # for a small system, a few large calls beat many small ones
        if system.size <= 32:
            self._stacked = dissipators.projected(couplings, np.eye(system.size))
        self._lindblad = qutip.QobjEvo(qutip.liouvillian(None, for_qutip(c_ops))) if c_ops else None
        phase = 2 * system.duration * system.largest_norm
        single = system.size >= 128 and phase <= _MOST_SINGLE_PHASE and rtol > 9e-8
        self._redfield = Redfield(couplings, response, single=single)

    def operators(self, t: float, rho: np.ndarray) -> np.ndarray:
        """What `half` needs of the eigenbasis, for Redfield's equation."""
        return self._redfield.operators(Instant(self.system, t, rho))

    def half(self, operators: np.ndarray, rho: np.ndarray) -> np.ndarray:
        """T, where the bath's part of the derivative is T + T†."""
        return self._redfield.half(operators, rho, self.system.duration)

    def dissipation(
        self, t: float, rho: np.ndarray, operators: np.ndarray, lag: float
    ) -> np.ndarray:
        """What these operators did to the state a short ``lag`` ago, as it looks at time t."""
        H = Instant(self.system, t, rho)
        half = self.half(operators, _evolved(H, rho, -lag))
        return _evolved(H, half + adjoint(half), lag)

    def completed(
        self, t: float, rho: np.ndarray, half: np.ndarray, H: Instant | None = None
    ) -> np.ndarray:
        """The derivative, given the bath's ``half``."""
        total = (H or Instant(self.system, t, rho)).apply(rho)
        total *= -1j
        total += half
        total += adjoint(total)
        if self._lindblad is not None:  # QuTiP stacks columns
            stacked = qutip.data.Dense(rho.reshape(-1, 1, order="F"), copy=False)
            total += self._lindblad.matmul_data(t, stacked).to_array().reshape(rho.shape, order="F")
        return total

    def derivative(self, t: float, y: np.ndarray) -> np.ndarray:
        rho = _hermitian(y)
        H = Instant(self.system, t, rho)
        if self._stacked is None and self._response.is_redfield:
            return self.completed(t, rho, self.half(self._redfield.operators(H), rho), H)
        levels = diagonalised(H.dense())
        if self._stacked is None:
            couplings = dissipators.projected(self._couplings, levels.vectors)
        else:
            couplings = adjoint(levels.vectors) @ self._stacked @ levels.vectors
        return self.completed(t, rho, _in_levels(rho, levels, couplings, self._response, H), H)


class InFull(Stepper):
    """What is recorded of a whole density matrix in a bath."""

    def probabilities(self) -> np.ndarray:
        return normalised(self.system, self.t, self.entries().diagonal().real.clip(0))

    def states(self) -> list[qutip.Qobj]:
        return [qutip.Qobj(self.entries(), dims=[self.system.dims] * 2, isherm=True)]

    def details(self) -> dict[str, np.ndarray]:
        rho = self.entries()
        H = Instant(self.system, self.t, rho)
        levels = diagonalised(H.dense())
        populations = populations_in(levels, rho, H.scale)
        return level_details(self.system, self.t, levels.energies, populations)


class FullStepper(InFull, QutipStepper):
    def __init__(self, equation: FullEquation, rho: np.ndarray, solvers_for: SolversFor) -> None:
        super().__init__(solvers_for(ode.Ode(rho.size, equation.derivative)), ode.column(rho))

    def entries(self) -> np.ndarray:
        return _hermitian(QutipStepper.entries(self))


class TruncatedStepper(InLevels):
    """Each segment of the run has a fixed basis, which spans the lowest levels at both its ends.

    H acts in all of that basis, so the state can follow the levels as they turn, and the bath
    among the lowest levels within it.
    """

    def __init__(
        self,
        run: Run,
        solvers_for: SolversFor,
        state: qutip.Qobj,
        couplings: list[Coupling],
        response: Response,
    ) -> None:
        system, timeline = run.system, run.timeline
        self.system, self._solvers_for, self.t = system, solvers_for, 0.0
        self._couplings, self._response = couplings, response
        self._count = response.bath.levels or system.size
        self._lowest, self._length = LowestLevels(self._count), _LONGEST * system.duration
        # A pulse needs segments of its own, but the many kinks of a table do not.
        features, self._margin = timeline.features, timeline.margin
        if len(features.kinks) > 200:
            features = features._replace(kinks=features.kinks[:0])
        self._edges = system.duration * features.edges
        given = state.full()[:, 0] if state.isket else state.full()
        self._basis = self._lowest(Instant(system, 0.0, given)).vectors
        self._rho = projected_state(state, self._basis)
        self._normalise()
        self._ahead: np.ndarray | None = self._basis
        self._end = 0.0

    def _normalise(self) -> None:
        kept = float(np.trace(self._rho).real)
        if not kept > 1e-6:
            raise ValueError(
                f"at t = {self.t:g} the state lies outside the lowest {self._count} levels; "
                "raise levels"
            )
        self.leakage += (1 - self.leakage) * max(1 - kept, 0.0)
        self._rho = self._rho / kept

    def _instant(self, t: float, rho: np.ndarray) -> Instant:
        return Instant(self.system, t, for_feedback(self.system, self._basis, rho))

    def _begin_segment(self) -> None:
        duration, feedback = self.system.duration, self.system.feedback
        here = self._ahead
        if here is None or feedback.needs_state or feedback.is_held:
            here = self._lowest(self._instant(self.t + 2 * self._margin, self._rho)).vectors
        overlap = adjoint(here) @ self._basis
        rho = product(overlap, product(self._rho, adjoint(overlap)))
        self.note_highest(rho.diagonal().real)
        limit = float(self._edges[np.searchsorted(self._edges, self.t + 2 * COINCIDENT * duration)])
        while True:
            self._end = min(self.t + self._length, limit)
            ahead = self._lowest(self._instant(self._end - self._margin, self._rho)).vectors
            overlap = adjoint(ahead) @ here
            turn = np.trace(rho - product(adjoint(overlap) @ overlap, rho)).real
            factor = min(max(0.8 * math.sqrt(_MOST_TURN / max(turn, 1e-12)), 0.3), 2.0)
            is_short = self._length <= (shortest := _SHORTEST * duration)
            self._length = float(np.clip(factor * self._length, shortest, _LONGEST * duration))
            if turn <= 2 * _MOST_TURN or is_short:
                break
        further = ahead - here @ adjoint(overlap)
        sizes, mixing = np.linalg.eigh(adjoint(further) @ further)
        further = further @ (mixing[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10]))
        self._ahead = ahead
        self._move_to(np.ascontiguousarray(np.linalg.qr(np.hstack([here, further]))[0]))

    def _move_to(self, basis: np.ndarray) -> None:
        overlap = adjoint(basis) @ self._basis
        self._basis, self._rho = basis, product(overlap, product(self._rho, adjoint(overlap)))
        self._normalise()
        self._inside = dissipators.projected(self._couplings, basis)
        start = ode.column(np.array(self._rho, complex, order="C"))
        solvers = self._solvers_for(ode.Ode(self._rho.size, self._derivative))
        self._stepper = QutipStepper(solvers, start, t=self.t)

    def _levels(self, t: float, rho: np.ndarray) -> tuple[np.ndarray, Levels, Instant]:
        H = self._instant(t, rho)
        matrix = adjoint(self._basis) @ H.apply(self._basis)
        energies, vectors = diagonalised(matrix)
        kept = whole_multiplets(energies, self._count, H.scale) or self._count
        return matrix, Levels(energies[:kept], vectors[:, :kept]), H

    def _derivative(self, t: float, y: np.ndarray) -> np.ndarray:
        rho = _hermitian(y)
        matrix, levels, H = self._levels(t, rho)
        couplings = adjoint(levels.vectors) @ self._inside @ levels.vectors
        half = _in_levels(rho, levels, couplings, self._response, H) - 1j * product(matrix, rho)
        return np.ascontiguousarray(half + adjoint(half))

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        slack = COINCIDENT * self.system.duration
        while t - self.t > slack:
            if self._end - self.t <= 2 * slack:
                if self.system.duration - self.t <= 2 * slack:
                    return
                self._begin_segment()
            self.t = min(t, self._end)
            self._stepper.advance(self.t)
            self._rho = _hermitian(self._stepper.entries()).copy()

    def restart(self) -> None:
        self._end, self._ahead = self.t, None

    def cross(self, t: float) -> None:
        self.t = t
        self.restart()

    def occupied(self) -> tuple[np.ndarray, np.ndarray]:
        _, levels, H = self._levels(self.t, self._rho)
        populations = populations_in(levels, self._rho, H.scale)
        self.note_highest(populations)
        return levels.energies, populations

    def mixture(self) -> tuple[np.ndarray, np.ndarray]:
        weights, mixing = np.linalg.eigh(self._rho)
        return weights, np.ascontiguousarray(product(self._basis, mixing).T)
