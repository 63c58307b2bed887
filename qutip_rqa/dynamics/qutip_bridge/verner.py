"""QuTiP's "vern7" with each stage formed in one pass over memory, as the method "rqa_vern7".

The pair of orders 7 and 6 is from J. H. Verner, Numer. Algorithms 53, 383 (2010).
"""

import math
from typing import Any, ClassVar

import numpy as np
import qutip
from qutip.core import data
from qutip.solver import IntegratorException
from qutip.solver.integrator import Integrator
from qutip.solver.integrator.verner7efficient import vern7_coeff

from ... import _native
from ..._guards import checks
from ._stages import Rows

METHOD = "rqa_vern7"

_STAGES = len(vern7_coeff["b"])
NODES = vern7_coeff["c"][:_STAGES].tolist()
# What each sum takes of the derivatives: the trial states, then the new state, then its error.
WEIGHTS = np.vstack([vern7_coeff["a"][:_STAGES, :_STAGES], vern7_coeff["b"], vern7_coeff["e"]])
# The rows of the work array are the state, the derivatives, and these two.
_TRIAL, _NEW = _STAGES + 1, _STAGES + 2


class FusedVerner(Integrator):
    """Steps end on every requested time, so there is no interpolation."""

    integrator_options: ClassVar[dict[str, float]] = {"atol": 1e-8, "rtol": 1e-6, "nsteps": 10**5}
    integrator_options |= {"first_step": 0, "max_step": 0}
    support_time_dependant = True  # QuTiP's spelling
    supports_blackbox = True
    rhs_format = "callable"  # replaces the two above after QuTiP 5.3
    method = name = METHOD
    # QuTiP joins this docstring to the solver's own.
    options: Any = property(
        Integrator.options.fget,
        Integrator.options.fset,
        doc="atol, rtol, nsteps, first_step and max_step, as for vern7.",
    )

    def _prepare(self) -> None:
        for name, value in self.options.items():
            checks.real(f"options[{name!r}]", value, least=1e-300 if name == "atol" else 0)

    def set_state(self, t: float, state0: data.Dense) -> None:
        start = state0.to_array()
        # Beyond the kernel's multiple of 32, the padding keeps rows off each other's cache sets.
        length = (2 * start.size // 32 + 2) * 32
        work = _native.aligned_empty((_NEW + 1) * length).reshape(-1, length)
        work[:] = 0
        self._rows = Rows(work)
        self._arrays = [x[: start.size].reshape(start.shape, order="F") for x in work.view(complex)]
        self._matrices = [data.dense.fast_from_numpy(array) for array in self._arrays]
        self._arrays[0][:] = start
        self._t, self._step, self._is_set = t, self.options["first_step"], True

    def get_state(self, copy: bool = True) -> tuple[float, data.Dense]:
        return self._t, data.Dense(self._arrays[0])

    def __getstate__(self) -> dict[str, object]:
        """The work array and its views would come back as separate copies."""
        kept = {k: x for k, x in vars(self).items() if k not in ("_rows", "_arrays", "_matrices")}
        return {**kept, "_state": self.get_state() if self._is_set else None}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        state = kept.pop("_state")
        self.__dict__.update(kept)
        if state:
            self.set_state(*state)

    def integrate(self, t: float, copy: bool = True) -> tuple[float, data.Dense]:
        options, steps = self.options, 0
        while self._t != t:
            left = t - self._t
            self._step = self._step or self._first_step(abs(left))
            allowed = min(self._step, options["max_step"] or math.inf)
            steps += 1
            if steps > options["nsteps"] or allowed < max(1e-15 * abs(self._t), 1e-300):
                raise IntegratorException(
                    f"method {METHOD!r} stopped at t = {self._t:g} with steps of {allowed:.3g}; "
                    "check that the system is finite, or raise 'nsteps', 'atol' or 'rtol'"
                )
            step = math.copysign(min(allowed, abs(left)), left)
            error = self._try(step)
            factor = 0.2 if math.isnan(error) else 0.9 * (error + 1e-300) ** (-1 / 8)
            proposed = abs(step) * min(max(factor, 0.2), 10.0)
            if error < 1:
                self._arrays[0][:] = self._arrays[_NEW]
                self._t = t if step == left else self._t + step
            # A step cut short by a breakpoint says little about how long the next may be.
            self._step = max(proposed, self._step) if step == left and factor > 1 else proposed
        return self.get_state()

    def _derivative_at(self, t: float, state: data.Dense, *out: data.Dense) -> data.Dense:
        """After 5.3, QuTiP hands over a function in place of the QobjEvo."""
        if not hasattr(self, "derivative"):
            return self.system.matmul_data(t, state, *out)
        adds_in_place = isinstance(getattr(self.derivative, "__self__", None), qutip.QobjEvo)
        return self.derivative(t, state, *out * adds_in_place)

    def _first_step(self, span: float) -> float:
        """Short beside the span too, in case the system is at rest at first."""
        state = self._matrices[0]
        speed = data.norm.frobenius(self._derivative_at(self._t, state))
        size = data.norm.frobenius(state)
        step = 0.1 * size / speed if speed * span > 10 * size else span / 100
        return max(step, 1e-12 * abs(self._t), 1e-200)

    def _try(self, step: float) -> float:
        """Leaves the new state in its row, and returns its error as a fraction of the tolerance."""
        rows, isa, trial = self._rows, _native.isa, self._matrices[_TRIAL]
        weights = np.ones((_STAGES + 2, _STAGES + 1))
        weights[:, 1:] = step * WEIGHTS
        weights[-1, 0] = 0
        for stage, node in enumerate(NODES):
            rows.combine(isa, weights[stage, : stage + 1], _TRIAL, stage + 1)
            derivative = self._matrices[stage + 1]
            found = self._derivative_at(self._t + node * step, trial, derivative)
            if found is not derivative:  # QuTiP need not add in place
                self._arrays[stage + 1][:] = found.to_array()
        rows.combine(isa, weights[-2], _NEW)
        rows.combine(isa, weights[-1], _TRIAL)
        size, atol, rtol = self._arrays[0].size, self.options["atol"], self.options["rtol"]
        return math.sqrt(rows.scaled_error(isa, _TRIAL, _NEW, size, atol, rtol) / size)


# Not for mcsolve, which needs interpolation to find its jumps.
for _solver in (qutip.SESolver, qutip.MESolver, qutip.BRSolver):
    _solver.add_integrator(FusedVerner, METHOD)
