"""What both Monte Carlo solvers do before and after the kernel."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from .._guards import checks
from ..errors import Interrupted
from ..problems import Problem
from ..problems.base import Spins
from ..problems.ties import Ties, ties_of
from . import averages, runner, stepwise
from .models import model_of
from .result import INPUTS, MonteCarloResult
from .runner import MOVES, Output, Plan


def solved_runs(
    ties: Ties, spins: np.ndarray, energies: np.ndarray, target: float | None
) -> np.ndarray:
    """Which reached the target; with none, which tie for the best."""
    if target is None:
        return np.isin(np.arange(len(spins)), ties.lowest(spins, energies))
    return ties.meet_target(energies, target)


class Call:
    def __init__(
        self,
        problem: Problem,
        slices: int,
        steps: int,
        sweeps: int,
        runs: int,
        seed: int | None,
        threads: int,
        target: float | None,
        time_limit: float | None,
    ) -> None:
        self.began = time.perf_counter()
        self.problem = problem
        self.slices = checks.integer("slices", slices)
        self.steps = checks.integer("steps", steps)
        self.sweeps = checks.integer("sweeps", sweeps)
        self.runs = checks.integer("runs", runs)
        self.threads = checks.integer("threads", threads, most=1024)
        self.seed = checks.seed(seed)
        self.target = None if target is None else checks.real("target", target)
        self.time_limit = None if time_limit is None else checks.positive("time_limit", time_limit)
        self.model = model_of(problem)
        runner.require_memory(self.model, self.slices, self.steps, self.runs, self.threads)
        self.ties = ties_of(problem)
        self.base = problem.energy(np.ones(problem.n, np.int8))

    def run(
        self,
        plan: Plan,
        initial_state: Spins | None,
        progress_bar: object,
        *,
        driver_signs: np.ndarray | None,
        warmup: int | None,
        feedback: str | None = None,
        **fields: Any,
    ) -> MonteCarloResult:
        plan.key = tuple(np.random.SeedSequence(self.seed).generate_state(2, np.uint64).tolist())
        plan.initial = self._initial(initial_state)
        deadline = self.began + (self.time_limit or math.inf)
        sampler, pools = self._sampler(plan, warmup, driver_signs), feedback == "ensemble"
        by_steps = partial(stepwise.run, pools=pools, sampler=sampler)
        run = by_steps if pools or sampler else runner.run
        for plan.target in self._thresholds():
            out = run(self.model, plan, self.runs, self.threads, deadline, progress_bar)
            if out.sweeps.max() < 0:
                raise Interrupted
            found = self._collect(plan, out, driver_signs)
            stopped_early = found["sweeps_done"] < self.steps * self.sweeps
            if out.stopped_by or found["solved"][stopped_early].all():
                break
        settings = {"runs": self.runs, "moves": MOVES[plan.moves], "time_limit": self.time_limit}
        settings |= {"initial_state": plan.initial, "feedback": feedback, "warmup": warmup}
        if sampler is not None:
            hopping = None
            if driver_signs is not None and plan.slices > 1:
                hopping = plan.hopping[-1] * driver_signs[-1]
            found["averages"] = sampler.result(self.model.unit, self.base, hopping)
        inputs = "problem", "slices", "steps", "sweeps", "target", "seed"
        found |= fields | {name: getattr(self, name) for name in inputs}
        run_time = time.perf_counter() - self.began
        result = MonteCarloResult(**found, settings=settings, run_time=run_time)
        result._detached(*INPUTS)
        if out.stopped_by == "interrupt":
            raise Interrupted(result)
        return result

    def _sampler(
        self, plan: Plan, warmup: int | None, signs: np.ndarray | None
    ) -> averages.Sampler | None:
        if warmup is None:
            return None
        warmup = checks.integer("warmup", warmup, least=0)
        if self.steps - warmup < averages.FEWEST_STEPS:
            raise ValueError(
                f"warmup must leave at least {averages.FEWEST_STEPS} of the {self.steps} steps to "
                f"average over, got {warmup}"
            )
        if self.target is not None or not self.problem.n:
            raise ValueError("warmup needs spins to average, and no target to stop the runs")
        rows = (plan.weights, plan.hopping, signs, plan.strength, plan.lam)
        if not all(x is None or np.allclose(x[warmup:], x[-1], 1e-12, 0) for x in rows):
            raise ValueError(
                "thermal averages need beta, A, B, r and lam to be constant after the warmup; "
                "use Schedule.constant, or functions that level off"
            )
        return averages.Sampler(plan, warmup, self.runs, self.problem.n)

    def _thresholds(self) -> list[float]:
        """The kernel's energies at which a run stops, to be tried in turn.

        Its running sums drift unless they are exact, so the first is generous. If that stops a
        run short of the target, the call is repeated with the next.
        """
        if self.target is None:
            return [-math.inf]
        slack, scale = self.ties.slack(self.target), self.problem.n * self.model.typical
        drift = 1e-13 * (abs(self.target) + abs(self.base) + scale)
        generous = [slack + drift] if slack or drift < 1e-6 * self.model.small else []
        levels = [(self.target - self.base + x) / self.model.unit for x in (*generous, slack)]
        return [*levels, -math.inf]

    def _initial(self, state: Spins | None) -> np.ndarray | None:
        if state is None:
            return None
        spins, n = self.problem._spins("initial_state", state), self.problem.n
        shape = (*spins.shape[:-1], 1, 1)[: max(spins.ndim - 1, 2)]
        if len(shape) > 2 or shape[0] not in (1, self.runs) or shape[1] not in (1, self.slices):
            raise ValueError(
                f"initial_state must have shape ({n},), ({self.runs}, {n}) or "
                f"({self.runs}, {self.slices}, {n}), got {spins.shape}"
            )
        return spins.reshape(*shape, n)

    def _collect(self, plan: Plan, out: Output, driver_signs: np.ndarray | None) -> dict[str, Any]:
        started = slice(None) if out.sweeps.min() >= 0 else out.sweeps >= 0
        spins, sweeps = out.best[started], out.sweeps[started]
        energies = self.problem.energy(spins)
        step = np.minimum(plan.stride * np.arange(1, len(out.lowest) + 1), plan.steps)

        # A run that stopped early filled the records up to the one it stopped in.
        last = np.maximum(sweeps - 1, 0) // (plan.sweeps * plan.stride)
        early = np.flatnonzero(last < len(step) - 1)
        after = np.arange(len(step)) > last[early, None]

        def series(
            records: np.ndarray, scale: float, shift: float, rest: np.ndarray | None = None
        ) -> np.ndarray:
            values = records.T[started] * scale
            values += shift
            held = values[early, last[early]] if rest is None else rest[early]
            values[early] = np.where(after, held[:, None], values[early])
            return values

        transverse = None
        if out.kinks is not None and driver_signs is not None:
            hopping = (plan.hopping * driver_signs)[step - 1]
            transverse = series(averages.transverse(out.kinks, hopping[:, None]), 1.0, 0.0)
        return {
            "energies": energies,
            "spins": spins,
            "final_slices": out.final[started],
            "step": step,
            "min_energy": series(out.lowest, self.model.unit, self.base, energies),
            "mean_energy": series(out.mean, self.model.unit, self.base),
            "acceptance": out.accepted.T[started],
            "transverse_magnetization": transverse,
            "solved": solved_runs(self.ties, spins, energies, self.target),
            "sweeps_done": sweeps,
            "stopped_by": out.stopped_by,
            "floor_reached": bool(out.floor_reached.any()),
        }
