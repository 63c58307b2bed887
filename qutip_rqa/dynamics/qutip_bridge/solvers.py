"""Advancing a state with one of QuTiP's solvers."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import qutip
from qutip.solver import IntegratorException
from qutip.solver.solver_base import Solver

from ...reinforcement.bases import squares
from ..model.run import Run
from ..model.stepper import NO_BREAKPOINTS, Stepper, normalised
from ..model.timeline import COINCIDENT
from .error_gate import ErrorGate


class QutipMethod(NamedTuple):
    """One of the integrators that QuTiP knows, with what sets it apart from "vern7"."""

    name: str
    error_gain: float  # see `Run.step_tolerances`
    interpolates: bool = True  # it can step past a time and look back, as quantum jumps need
    supports_breakpoints: bool = True  # it can end a step on a given time
    reuses_derivatives: bool = False  # so it must restart when H jumps
    keeps_errors: bool = True  # an exception in the Hamiltonian comes through


class SolverFactory:
    """Makes QuTiP's solver for a run, as ``build(H, options)``, with our default options.

    ``source`` gives H, and ``ease`` loosens the default tolerance.
    """

    def __init__(
        self,
        run: Run,
        method: QutipMethod,
        build: Callable[[qutip.QobjEvo, dict[str, object]], Solver],
        source: ErrorGate,
        entries: int,
        defaults: Mapping[str, object] = {},
        ease: float = 1.0,
    ) -> None:
        self.system, self.timeline, self.method = run.system, run.timeline, method
        self.callback, self._build, self.max_step = source, build, run.options.max_step or math.inf
        self.callback.watch = self.watch = run.stall_watch()
        rtol, atol = run.step_tolerances(entries, ease * run.tolerance, method.error_gain)
        options = {"method": method.name, "rtol": rtol, "atol": atol, "nsteps": run.max_steps}
        options["max_step"] = run.options.max_step
        if method.supports_breakpoints and method.interpolates:
            # QuTiP's shortest step knows no time scale.
            options |= {"interpolate": False, "min_step": 1e-15 * min(run.system.duration, 1.0)}
        else:
            defaults = {name: x for name, x in defaults.items() if name != "interpolate"}
        if method.name == "dop853":  # whose first step has no time scale either
            options["first_step"] = 0.1 / run.system.least_scale
        self.options = options | dict(defaults) | run.options.of_qutip
        self.overshoots = self.options.get("interpolate", method.interpolates)

    def make(self, **changes: object) -> Solver:
        try:
            return self._build(self.callback.qobjevo(), self.options | changes)
        except KeyError as error:
            name = self.method.name
            raise ValueError(f"unknown options for method {name!r}: {error.args[0]}") from None


class QutipStepper(Stepper):
    def __init__(
        self,
        solvers: SolverFactory,
        state: qutip.Qobj,
        solver: Solver | None = None,
        t: float = 0.0,
    ) -> None:
        self.solvers, self.system, self.method = solvers, solvers.system, solvers.method
        self.solver = solver or solvers.make()
        self.state = state
        self.t = t
        self._start()

    def _start(self) -> None:
        self._guarded(self.solver.start, self.state, self.t)

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        slack = COINCIDENT * self.system.duration
        if t - self.t <= slack:
            return
        self.solvers.watch.restart()
        while self.t < t:
            stop = self._next_breakpoint(t)
            if stop - self.t > slack or not self.solvers.overshoots:
                self.state = self._guarded(self.solver.step, stop)
            self.t = stop

    def _next_breakpoint(self, t: float) -> float:
        if self.solvers.overshoots:
            longest, until = self.solvers.timeline.longest_step(self.t)
            longest = min(longest, self.solvers.max_step)
            if self.solver.options["max_step"] != longest:
                self._limit_steps(longest)
            return min(t, until)
        if not self.method.interpolates:
            return t
        # A step that overshoots its end by a rounding error makes QuTiP read stages
        # that it never allocated. Within a factor 2, or up to a power of 2, none does.
        return min(t, 2 * self.t) if self.t else 2.0 ** (math.frexp(t)[1] - 1)

    def _limit_steps(self, longest: float) -> None:
        self._guarded(self.solver.options.__setitem__, "max_step", longest)

    def cross(self, t: float) -> None:
        if not self.solvers.overshoots:
            self.t = t
            self._start()

    def restart(self) -> None:
        if self.solvers.overshoots or self.method.reuses_derivatives:
            self._start()

    def _guarded(self, call: Callable[..., qutip.Qobj], *arguments: object) -> qutip.Qobj:
        callback = self.solvers.callback
        try:
            with nullcontext() if self.method.keeps_errors else callback.deferring_errors():
                return call(*arguments)
        except IntegratorException as error:
            placed = IntegratorException(f"after t = {self.t:g}: {error}")
            raise self.system.feedback.explain_failure(self.t, placed, stalled=True) from error

    def entries(self) -> np.ndarray:
        """QuTiP's settings may have any Qobj stored as a sparse matrix."""
        stored = self.state.data
        array = stored.as_ndarray() if type(stored) is qutip.data.Dense else stored.to_array()
        return array.ravel() if self.state.isket else array

    def probabilities(self) -> np.ndarray:
        array = self.entries()
        p = squares(array, len(array))[0] if array.ndim == 1 else array.diagonal().real.clip(0)
        return normalised(self.system, self.t, p)

    def states(self) -> list[qutip.Qobj]:
        if self.system.shift and self.state.isket:
            return [self.state * self.system.shifted_phase(self.t)]
        return [self.state.copy()]
