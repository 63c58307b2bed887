"""Quantum jumps, with each trajectory feeding back its own state."""

import functools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import qutip

from ..._guards import checks
from ..._guards.memory import ANOTHER_SOLVER
from ..model import inputs
from ..model.run import Run
from ..model.stepper import Start
from ..qutip_bridge.callback import Callback
from ..qutip_bridge.solvers import QutipMethod, QutipStepper, SolverFactory
from .base import Equation, Memory, Request, ket_memory


class Jumps(Equation):
    """What both models of feedback share."""

    is_random = True
    feedback: str

    def __init__(self, request: Request, ntraj: int, interval: float | None) -> None:
        super().__init__(request)
        self.ntraj = checks.integer("ntraj", ntraj, least=2)
        self.interval = interval
        if any(getattr(x, "issuper", False) for x in inputs.as_list(request.c_ops)):
            raise ValueError(
                "trajectories cannot run a superoperator in c_ops, such as the noise of the "
                f"symmetric sector. Use {ANOTHER_SOLVER}"
            )

    @cached_property
    def ket(self) -> qutip.Qobj:
        if not self.c_ops or any(operator.issuper for operator in self.c_ops):
            raise ValueError(
                f"c_ops must hold at least one operator and no superoperator. Use {ANOTHER_SOLVER}"
            )
        if not (state := self.start()).isket:
            raise ValueError(f"initial_state must be a ket for trajectories. Use {ANOTHER_SOLVER}")
        return state

    def settings(self) -> dict[str, object]:
        return {"feedback": self.feedback, "ntraj": self.ntraj, "jump_interval": self.interval}


class IndividualJumps(Jumps):
    feedback = "individual"

    def __init__(self, request: Request, ntraj: int, interval: float | None) -> None:
        super().__init__(request, ntraj, interval)
        self.runs_in_one = self.ntraj
        if interval is not None:
            raise ValueError("jump_interval needs feedback='ensemble'")

    def memory(self, states: int | None = None) -> Memory:
        return ket_memory(self.space, 30 + 2 * len(self.request.c_ops))

    def qutip_refusal(self, method: QutipMethod) -> str | None:
        return None if method.interpolates else "does not have feedback='ensemble'"

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        def build(H: qutip.QobjEvo, options: dict[str, object]) -> qutip.MCSolver:
            return qutip.MCSolver(H, inputs.for_qutip(self.c_ops), options=options)

        # QuTiP's defaults for finding a jump assume that times and rates are about 1.
        ket, rate = self.ket, self.collapse_rate + 1 / run.system.duration
        tuned = {"norm_t_tol": 1e-6 / rate, "mc_corr_eps": 1e-10 * math.sqrt(rate)}
        source, options = Callback(run.system), {"interpolate": True, **tuned}
        solvers = SolverFactory(run, method, build, source, self.entries, options)
        solver_for = functools.cache(lambda longest: solvers.make(max_step=longest))
        return lambda seed: _Trajectory(solvers, ket, solver_for, seed)


class _Trajectory(QutipStepper):
    """`qutip.MCSolver` ignores a change of its options, so each step limit has its own."""

    def __init__(
        self,
        solvers: SolverFactory,
        state: qutip.Qobj,
        solver_for: Callable[[float], qutip.MCSolver],
        seed: np.random.SeedSequence,
    ) -> None:
        self._solver_for = solver_for
        self._seed = self._first_seed = seed
        longest = solvers.timeline.longest_step(0.0)[0]
        first = solver_for(min(longest, solvers.max_step))
        super().__init__(solvers, state, first)

    def _start(self) -> None:
        self._guarded(self.solver.start, self.state, self.t, self._seed)
        (self._seed,) = self._first_seed.spawn(1)  # waiting for a jump has no memory

    def _limit_steps(self, longest: float) -> None:
        self.solver = self._solver_for(longest)
        self._start()
