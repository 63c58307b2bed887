"""QuTiP's general integrators, and our faster forms of its "vern7"."""

import numpy as np
from qutip.solver import IntegratorException
from scipy import sparse

from ..._guards import memory
from ..equations import Equation, Lindblad, Memory, Schroedinger
from ..model.run import Run
from ..model.stepper import NO_BREAKPOINTS, Start
from ..model.timeline import COINCIDENT
from ..qutip_bridge import verner
from ..qutip_bridge._linear import RungeKutta, Series
from ..qutip_bridge.matrices import has_matrices
from ..qutip_bridge.solvers import QutipMethod
from .base import Integrator, KetStepper

_FEWEST_FOR_FUSED = 1 << 10  # entries of the state
_FEW_RADIANS = 1000
_VERNER_GAIN = 0.3


class OfQutip(Integrator):
    takes_qutip_options = True

    def __init__(self, method: QutipMethod) -> None:
        self.method, self.name = method, method.name

    def refusal(self, equation: Equation) -> str | None:
        return equation.qutip_refusal(self.method)

    def prepare(self, equation: Equation, run: Run) -> Start:
        return equation.with_qutip(run, self.method)


class OfScipy(OfQutip):
    tolerance, max_steps, is_thread_safe = 1e-11, 10**5, False

    def __init__(self, name: str, error_gain: float) -> None:
        limits = {"supports_breakpoints": False, "reuses_derivatives": True, "keeps_errors": False}
        super().__init__(QutipMethod(name, error_gain, **limits))

    def memory(self, equation: Equation) -> Memory:
        needed = equation.memory()
        if self.name != "lsoda" or needed.size > memory.limit():
            return needed
        size = needed.size + 32 * equation.entries**2
        return Memory(size, "The Jacobian of method='lsoda'", "Use 'vern7' instead.")


OF_QUTIP = [
    OfQutip(QutipMethod("vern7", _VERNER_GAIN)),
    OfQutip(QutipMethod("vern9", _VERNER_GAIN)),
    OfQutip(QutipMethod("tsit5", 1, reuses_derivatives=True)),
    OfScipy("adams", 100),
    OfScipy("bdf", 100),
    OfScipy("dop853", 1),
    OfScipy("lsoda", 100),
]


class FusedVerner(OfQutip):
    """It wins on large states by fusing each stage, and on small linear ones by being compiled."""

    def __init__(self) -> None:
        super().__init__(QutipMethod(verner.METHOD, _VERNER_GAIN, interpolates=False))

    def is_fastest(self, equation: Equation) -> bool:
        if equation.entries >= _FEWEST_FOR_FUSED:
            return isinstance(equation, Schroedinger | Lindblad)
        return isinstance(equation, Schroedinger) and has_matrices(equation.space, equation.entries)

    def prepare(self, equation: Equation, run: Run) -> Start:
        options, is_small = run.options, equation.entries < _FEWEST_FOR_FUSED
        is_plain = not (options.of_qutip or options.max_step or options.nsteps or options.rtol)
        if is_small and is_plain and self.is_fastest(equation):
            return lambda _: _CompiledVerner(run, equation.start().full())
        return super().prepare(equation, run)


class _CompiledVerner(KetStepper):
    def __init__(self, run: Run, start: np.ndarray) -> None:
        self.system = system = run.system
        self._ket = np.array(start.ravel(), complex)
        matrix = sparse.csr_array(-1j * sparse.vstack([x.matrix() for _, x in system.controls]))
        # The errors of the steps add up, so a run of many turns needs smaller ones.
        factor = min(_FEW_RADIANS / (system.least_scale * system.duration), 1)
        default = max(factor * run.tolerance, 1e-14)
        rtol, atol = run.step_tolerances(system.size, default, _VERNER_GAIN)
        weights = [Series(weight.table, system.duration) for weight, _ in system.controls]
        rows = (
            matrix.data.view(float),
            matrix.indices.astype(np.intp),
            matrix.indptr.astype(np.intp),
        )
        tableau = np.array(verner.NODES), np.ascontiguousarray(verner.WEIGHTS)
        self._loop = RungeKutta(weights, *rows, *tableau, self._ket.view(float), atol, rtol)
        self._loop.step = 0.1 / system.least_scale

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        self.t = t
        if not self._loop.advance(t, COINCIDENT * self.system.duration):
            raise IntegratorException(
                f"method {verner.METHOD!r} stopped at t = {self._loop.t:g} with steps of "
                f"{self._loop.step:.3g}; use method='vern7'"
            )

    def cross(self, t: float) -> None:
        self._loop.t = t

    def entries(self) -> np.ndarray:
        return self._ket / np.linalg.norm(self._ket)
