"""Advancing a state with one of QuTiP's solvers."""

from __future__ import annotations

import cmath
import math
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Protocol

import numpy as np
import qutip
from qutip.solver import IntegratorException
from scipy.integrate import quad

from .._guards import memory
from ..noise import Bath
from ..reinforcement.bases import squares
from . import verner
from .feedback import as_qobjevo
from .generator import Generator

_RUNGE_KUTTA = ("vern7", "vern9", "tsit5", verner.METHOD)
# Stops closer than this fraction of the duration count as one.
COINCIDENT = 1e-12


class Stepper(Protocol):
    def advance(self, t: float) -> None: ...

    def restart(self) -> None:
        """H has just jumped."""

    def cross(self, t: float) -> None:
        """Go on from t, which lies a rounding error ahead and beyond a jump."""

    def probabilities(self) -> np.ndarray:
        """Shape (D,), or (trajectories, D) for an ensemble."""

    def states(self) -> list[qutip.Qobj]: ...


def make_solver(
    generator: Generator,
    kind: str,
    method: str,
    options: dict[str, Any],
    c_ops: list[Any],
    bath: Bath | None = None,
) -> Any:
    """``kind`` is "ket", "density", "ensemble" or "jumps"."""
    entries = generator.space.size ** (2 if kind == "density" else 1)
    if method == "lsoda":
        memory.require(32 * entries**2, "The Jacobian of method='lsoda'", "Use 'vern7' instead.")
    # QuTiP's error norm is a mean over entries, and entries shrink as the space grows.
    defaults = {"method": method, "rtol": 1e-9, "atol": 1e-9 / math.sqrt(entries), "nsteps": 10**7}
    if method not in _RUNGE_KUTTA:
        defaults.update(rtol=1e-11, atol=1e-11 / math.sqrt(entries), nsteps=10**5)
    elif method != verner.METHOD:
        defaults["min_step"] = 1e-15 * min(generator.duration, 1.0)  # QuTiP's knows no time scale
        # Steps then end on stops, and never straddle a kink; but jumps are found by interpolation.
        defaults["interpolate"] = kind == "jumps"
    H = as_qobjevo(generator, ensemble=kind == "ensemble")
    options = {**defaults, **options}
    try:
        if bath is not None:
            rate = qutip.coefficient(bath._rate, args={"w": 0.0}, function_style="pythonic")
            a_ops = [(operator, rate) for operator in bath.operators or ()]
            options.setdefault("tensor_type", "dense" if bath.sec_cutoff < 0 else "sparse")
            return qutip.BRSolver(H, a_ops, c_ops, bath.sec_cutoff, options=options)
        if kind == "density":
            return qutip.MESolver(H, c_ops, options=options)
        if kind == "jumps":
            return qutip.MCSolver(H, c_ops, options=options)
        return qutip.SESolver(H, options=options)
    except KeyError as error:
        raise ValueError(f"unknown options for method {method!r}: {error.args[0]}") from None


@contextmanager
def _deferred_errors(generator: Generator) -> Iterator[None]:
    """SciPy's integrators garble or ignore an exception, Ctrl-C too, so raise it afterwards."""

    def interrupt(*_: Any) -> None:
        generator.failure = KeyboardInterrupt()

    ours = threading.current_thread() is threading.main_thread() and (
        signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    generator.defers_errors = True
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="scipy.integrate")  # QuTiP raises for these
            yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        generator.defers_errors = False
        if generator.failure is not None:
            raise generator.failure from None


def _entries(state: qutip.Qobj) -> np.ndarray:
    """QuTiP's settings may have any Qobj stored as a sparse matrix."""
    return state.data.as_ndarray() if type(state.data) is qutip.data.Dense else state.full()


class QutipStepper:
    def __init__(self, generator: Generator, solver: Any, state: qutip.Qobj) -> None:
        self.generator = generator
        self.solver = solver
        self.state = state
        self.t = 0.0
        self._lands = solver.options.get("interpolate") is False
        self._overshoots = not self._lands and solver.options["method"] != verner.METHOD
        self._own_limit = solver.options["max_step"]
        self._shifted_phase = 0.0
        self._start()

    def _start(self) -> None:
        self._guarded(self.solver.start, self.state, self.t)

    def advance(self, t: float) -> None:
        generator = self.generator
        if t - self.t <= COINCIDENT * generator.duration:
            return
        if generator.shift:
            self._shifted_phase += generator.shift * quad(generator.problem_weight, self.t, t)[0]
        while self.t < t:
            stop = t
            if self._lands:
                # A step that overshoots its stop by a rounding error makes QuTiP read stages
                # that it never allocated. Within a factor 2, or up to a power of 2, none does.
                stop = min(t, 2 * self.t) if self.t else 2.0 ** (math.frexp(t)[1] - 1)
            elif self._overshoots:
                longest, until = generator.timeline.longest_step(self.t)
                longest, stop = min(longest, self._own_limit or math.inf), min(t, until)
                if self.solver.options["max_step"] != longest:
                    self._limit_steps(longest)
            if self._lands or stop - self.t > COINCIDENT * generator.duration:
                self.state = self._guarded(self.solver.step, stop)
            self.t = stop

    def _limit_steps(self, longest: float) -> None:
        self._guarded(self.solver.options.__setitem__, "max_step", longest)

    def cross(self, t: float) -> None:
        if not self._overshoots:
            self.t = t
            self._start()

    def restart(self) -> None:
        if not self._lands or self.solver.options["method"] == "tsit5":  # these look back
            self._start()

    def _guarded(self, call: Any, *arguments: Any, **keywords: Any) -> Any:
        from_scipy = self.solver.options["method"] not in _RUNGE_KUTTA
        try:
            with _deferred_errors(self.generator) if from_scipy else nullcontext():
                return call(*arguments, **keywords)
        except IntegratorException as error:
            raise self._explained(error) from error

    def _explained(self, error: Exception) -> Exception:
        term = self.generator.term
        if term is not None and term.largest > 100 * self.generator.plain_norm(1.0, 1.0):
            return self.generator.stiffness(self.t)
        return IntegratorException(f"after t = {self.t:g}: {error}")

    def probabilities(self) -> np.ndarray:
        array = _entries(self.state)
        if self.state.isket:
            p = squares(array.ravel(), len(array))[0]
        else:
            p = np.maximum(array.diagonal().real, 0.0)
        total = p.sum()
        if not 0 < total < math.inf:
            raise self.generator.lost_state(self.t)
        p /= total
        return p

    def states(self) -> list[qutip.Qobj]:
        if self._shifted_phase and self.state.isket:
            return [self.state * cmath.exp(-1j * self._shifted_phase)]
        return [self.state.copy()]


class QutipTrajectory(QutipStepper):
    """`qutip.MCSolver` ignores a change of its options, so each step limit has its own."""

    def __init__(
        self,
        generator: Generator,
        solver_for: Callable[[float], Any],
        state: qutip.Qobj,
        seed: np.random.SeedSequence,
    ) -> None:
        self._solver_for = solver_for
        self._seed = self._first_seed = seed
        super().__init__(generator, solver_for(math.inf), state)

    def _start(self) -> None:
        self._guarded(self.solver.start, self.state, self.t, self._seed)

    def _limit_steps(self, longest: float) -> None:
        self.solver = self._solver_for(longest)
        if self.t:  # waiting for a jump has no memory, so it may begin afresh
            (self._seed,) = self._first_seed.spawn(1)
        self._start()


class QutipEnsemble(QutipStepper):
    """Kets side by side, which share one Hamiltonian."""

    def __init__(self, generator: Generator, solver: Any, kets: np.ndarray) -> None:
        self._dims = [generator.space.dims, [len(kets)]]
        super().__init__(generator, solver, self._columns(kets))

    def _columns(self, kets: np.ndarray) -> qutip.Qobj:
        return qutip.Qobj(qutip.data.Dense(kets.T, copy=False), dims=self._dims, copy=False)

    def kets(self) -> np.ndarray:
        return np.array(_entries(self.state).T, order="C")

    def set_kets(self, kets: np.ndarray) -> None:
        self.state = self._columns(kets)
        self._start()
