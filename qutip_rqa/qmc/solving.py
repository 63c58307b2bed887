"""`solve`: Monte Carlo with every setting chosen from the problem."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._capabilities import Capabilities, declares
from .._curves.functions import ramp
from .._guards import checks
from ..anneal import Anneal
from ..errors import Interrupted
from ..problems import Perceptron, Problem, Sat
from ..problems.dimod_models import as_problem
from ..problems.ties import ties_of
from ..reinforcement import Reinforcement
from ..schedules import Schedule
from . import models
from .call import solved_runs
from .result import INPUTS, MonteCarloResult
from .runner import LANES
from .solvers import pimc, simulated_annealing

_MOST_LISTED = 16  # spins, to know the ground energy
_SLOWEST_ATTEMPT = 3e-8  # seconds, roughly; only the first try relies on it
_SETTING_UP = 8  # sweeps that cost as much as starting and ending a try
_MOST_STEPS = 10**6


class _Method(NamedTuple):
    """``run(steps, **options)`` anneals ``problem``, whose energy bounds the user's from above."""

    name: str
    problem: Problem
    run: Callable[..., MonteCarloResult]
    first_steps: float
    growth: float
    target: float | None


@declares(Capabilities(takes_problem=True))
def solve(
    problem: Problem,
    *,
    target: float | None = None,
    time_limit: float = 10,
    seed: int | None = None,
    threads: int = 1,
) -> MonteCarloResult:
    """Look for a low energy, in longer and longer tries, until the target or the time limit.

    A perceptron gets reinforced `pimc`, and any other problem `simulated_annealing`.

    Parameters
    ----------
    problem : Problem
        The energy to minimise. A dimod model, or a diagonal operator on qubits, works too.
    target : float, optional
        An energy that is good enough. By default it is 0 for a perceptron or SAT, and the ground
        energy up to 16 spins. Other problems have none, and use all the time.
    time_limit : float, default 10
        The most time to spend, in seconds.
    seed : int, optional
        By default a fresh one, which the result records. With the same ``threads`` it gives the
        same result, as long as the time limit shortens no try.
    threads : int, default 1
        The number of threads, each of which runs a try of its own.

    Returns
    -------
    MonteCarloResult
        The best try, with ``energies`` in the problem's own energy. ``settings["tries"]`` lists
        them all, and ``run_time`` covers them all.

    Raises
    ------
    Interrupted
        On Ctrl-C, with the best so far in its ``result``.

    See Also
    --------
    pimc, simulated_annealing

    Examples
    --------
    >>> rqa.solve(rqa.Perceptron.random(301, 200, seed=0), seed=0).best_energy
    0.0
    """
    began = time.perf_counter()
    problem = as_problem("problem", problem)
    target = None if target is None else checks.real("target", target)
    time_limit, seed = checks.positive("time_limit", time_limit), checks.seed(seed)
    threads = checks.integer("threads", threads, most=1024)
    goal = max((x for x in (target, _lowest_possible(problem)) if x is not None), default=None)
    target = goal if target is None else target
    search = _Search(problem, goal, began + time_limit, seed, threads)
    try:
        with models.reusing():
            search.run()
    except KeyboardInterrupt:
        if search.best is None:
            raise
        search.stopped_by = "interrupt"
    assert search.best is not None
    best = search.best
    result = dataclasses.replace(
        best,
        target=target,
        solved=solved_runs(search.ties, best.spins, best.energies, target),
        seed=seed,
        settings=best.settings | {"time_limit": time_limit, "tries": search.tries},
        stopped_by=search.stopped_by,
        run_time=time.perf_counter() - began,
    )._detached(*INPUTS)
    if search.stopped_by == "interrupt":
        raise Interrupted(result)
    return result


class _Search:
    def __init__(
        self, problem: Problem, goal: float | None, deadline: float, seed: int, threads: int
    ) -> None:
        self.problem, self.goal, self.deadline, self.threads = problem, goal, deadline, threads
        self.seeds, self.ties = np.random.default_rng(seed), ties_of(problem)
        self.best: MonteCarloResult | None = None
        self.tries: list[dict[str, object]] = []
        self.stopped_by: str | None = None

    @property
    def left(self) -> float:
        return self.deadline - time.perf_counter()

    @property
    def is_done(self) -> bool:
        if self.best is None or self.goal is None:
            return False
        return bool(self.ties.meet_target(self.best.energies, self.goal).any())

    def run(self) -> None:
        is_perceptron = isinstance(self.problem, Perceptron) and not self.problem._has_own_energy
        method = (_reinforced if is_perceptron else _annealed)(self.problem, self.goal)
        models.model_of(method.problem)  # so that no try is charged for it
        each_step = _SLOWEST_ATTEMPT * LANES * max(self.problem.n, 1)
        # Where the first try might not fit, a short one finds out what a step costs.
        steps = method.first_steps
        if steps * each_step > self.left / 2:
            steps = self.left / 16 / each_step
        while True:
            result = self._try(method, steps)
            if is_perceptron and not self.is_done and self.left > 0:
                self._try(_polished(self.problem, self.goal, result), steps / 16)
            if self.is_done:
                return
            # The last try is cut to fit, since an anneal that is stopped early is still hot.
            each_step = result.run_time / (result.steps + _SETTING_UP)
            fitting = 0.85 * self.left / each_step - _SETTING_UP
            steps = min(max(steps * method.growth, method.first_steps), _MOST_STEPS)
            steps = steps if fitting > 1.5 * steps else min(fitting, _MOST_STEPS)
            if self.left <= 0 or fitting < 0:
                self.stopped_by = "time_limit"
                return

    def _try(self, method: _Method, steps: float) -> MonteCarloResult:
        options: dict[str, Any] = {"seed": int(self.seeds.integers(2**63)), "threads": self.threads}
        options |= {"target": method.target, "time_limit": max(self.left, 1e-3)}
        try:
            result = method.run(max(round(steps), 4), **options)
        except Interrupted as stop:
            if stop.result is not None:
                self._keep(method, stop.result)
            raise
        self._keep(method, result)
        return result

    def _keep(self, method: _Method, result: MonteCarloResult) -> None:
        if method.problem is not self.problem:
            energies = self.problem.energy(result.spins)
            result = dataclasses.replace(result, problem=self.problem, energies=energies)
        facts = {"solver": method.name, "steps": result.steps, "seed": result.seed}
        self.tries.append(facts | {"energy": result.best_energy, "seconds": result.run_time})
        if self.best is None or result.best_energy < self.best.best_energy:
            self.best = result


def _lowest_possible(problem: Problem) -> float | None:
    if 0 < problem.n <= _MOST_LISTED:
        return float(problem.energies().min())
    is_a_count = isinstance(problem, Perceptron | Sat) and not getattr(problem, "maximize", False)
    return getattr(problem, "offset", 0.0) if is_a_count and not problem._has_own_energy else None


def _annealed(problem: Problem, goal: float | None) -> _Method:
    problem = models.with_kernel(problem)

    def run(steps: int, threads: int, **options: Any) -> MonteCarloResult:
        runs = LANES * threads
        return simulated_annealing(problem, steps=steps, runs=runs, threads=threads, **options)

    return _Method("simulated_annealing", problem, run, max(problem.n / 2, 24), 1.4, goal)


def _reinforced(problem: Any, goal: float | None) -> _Method:
    """docs/reference/numerics.md gives the reasons for these numbers."""
    ties = "error" if problem.cost == "sign" else problem.ties
    flips = Perceptron(problem.patterns, problem.targets, "flips", ties)
    size, load = problem.n / 1000, len(problem.targets) / problem.n
    schedule, stretch = Schedule(2.0, 0.32 / size**0.25), size**0.75

    def run(steps: int, threads: int, **options: Any) -> MonteCarloResult:
        end = 0.8 + 0.3 * min(math.sqrt(300 * stretch / steps), 1.5)
        anneal = Anneal(flips, schedule, Reinforcement(ramp(0.28, end), lam=2.0))
        given = {"beta": LANES, "slices": LANES, "sweeps": 1, "moves": "local", **options}
        return pimc(anneal, steps=steps, runs=threads, threads=threads, **given)

    # No pattern costs more than this many times its flips.
    target = None if goal is None else max(goal, 0) / (2 if problem.cost == "sign" else 1)
    steps = max(1.2 * stretch / max(0.8 - load, 0.05) ** 2.5, 16)
    return _Method("pimc", flips, run, steps, 2.0, target)


def _polished(problem: Problem, goal: float | None, start: MonteCarloResult) -> _Method:
    """Where some patterns must be given up, the fewest flips are not the fewest errors."""

    def run(steps: int, threads: int, **options: Any) -> MonteCarloResult:
        options |= {"runs": LANES * threads, "initial_state": start.best_spins}
        return simulated_annealing(problem, beta=(1, 6), steps=steps, threads=threads, **options)

    return _Method("simulated_annealing", problem, run, 0, 1, goal)
