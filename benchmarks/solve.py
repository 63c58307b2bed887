"""`solve` against message passing on perceptrons, and against our own tuned calls on files."""

import harness  # isort: skip

import itertools
import runpy
import time
from functools import partial
from pathlib import Path

import numpy as np

import qutip_rqa as rqa

stores_all = runpy.run_path(str(Path(__file__).parents[1] / "examples/message_passing.py"))[
    "stores_all"
]
OPTIMA = {"G1.txt": -11624, "G11.txt": -564, "g05_60.0": -536, "pm1s_80.0": -79}
OPTIMA |= {"bqp50-1.sparse": -2098, "gka1b.sparse": -133}


def perceptrons(n: int, load: float, seeds: range):
    return (rqa.Perceptron.random(n, round(load * n), seed) for seed in seeds)


def ours(problem: rqa.Perceptron, limit: float = 60) -> bool:
    return rqa.solve(problem, target=0, time_limit=limit, seed=0).best_energy == 0


def theirs(problem: rqa.Perceptron, rate: float, limit: float = 60) -> bool:
    """It has no randomness, so after a failure it halves its rate while that fits the limit."""
    deadline = time.perf_counter() + limit
    while True:
        seconds, solved = harness.timed(partial(stores_all, problem, rate))
        if solved or time.perf_counter() + 2 * seconds > deadline:
            return solved
        rate /= 2


def message_passing() -> None:
    """The mean time to a solution. The peer starts from its best rate on these very instances."""
    for n, count, rates in (
        (1001, 20, (0.01, 0.005, 0.003, 0.002)),
        (4001, 10, (0.005, 0.003)),
    ):
        races = [
            harness.race({"solve": partial(ours, x)} | {r: partial(theirs, x, r) for r in rates}, 1)
            for x in perceptrons(n, 0.7, range(count))
        ]
        means = {name: np.mean([race[name] for race in races], axis=0) for name in races[0]}
        for name, (seconds, solved) in means.items():
            print(f"N = {n}, {name}: {seconds:.3f} s, {solved * count:.0f} of {count} solved")
        best = min(means[rate][0] / means[rate][1] for rate in rates)
        harness.verdict(f"N = {n}, ours over theirs", np.divide(*means["solve"]) / best, most=3)


def heavy_load() -> None:
    found = [(ours(x, 5), theirs(x, 0.003, 5)) for x in perceptrons(1001, 0.75, range(16))]
    print(
        "of 16 at M = 0.75 N in 5 s, we solve {} and message passing {}".format(*np.sum(found, 0))
    )


def largest() -> None:
    for n in (4001, 10001):
        printed, _, peak = harness.in_fresh_process(
            f"problem = rqa.Perceptron.random({n}, {round(0.7 * n)}, 0)\n"
            "result = rqa.solve(problem, target=0, time_limit=300, seed=0)\n"
            "print(f'{result.best_energy:g} errors after {result.run_time:.1f} s')"
        )
        print(f"N = {n}: {printed}, {peak:.2f} GB")


def attempts() -> None:
    """Each cost on one anneal like that of `solve`, by the shortest of three runs."""
    problem, term = next(perceptrons(4001, 0.7, range(1))), rqa.Reinforcement(0.5, lam=2.0)
    calls = {}
    for cost in ("flips", "hinge"):
        costed = rqa.Perceptron(problem.patterns, problem.targets, cost)
        anneal = rqa.Anneal(costed, rqa.Schedule(2.0, 0.23), term)
        options = {"beta": 16, "slices": 16, "steps": 1000, "sweeps": 1, "moves": "local"}
        calls[cost] = partial(rqa.pimc, anneal, seed=0, **options)
    for cost, (seconds, result) in harness.race(calls, 3).items():
        print(f"N = 4001, {cost}: {seconds / result.attempts * 1e9:.0f} ns an attempt")


def until_solved(call, optimum: float, budget: float, seeds) -> float:
    """The mean time to a solution, when calls are repeated until one has it."""
    spent = solved = 0
    while spent < budget:
        seconds, result = harness.timed(partial(call, target=optimum, seed=next(seeds)))
        spent, solved = spent + seconds, solved + (result.best_energy <= optimum)
    return spent / solved if solved else np.inf


def files() -> None:
    """The rival is 16 runs of simulated annealing at their best length, measured again."""
    for name, optimum in OPTIMA.items():
        problem, seeds = rqa.read_problem(harness.instances() / name), itertools.count()
        is_large = problem.n > 100
        ladder, budget = ((100, 300, 1000, 3000), 1.5) if is_large else ((3, 10, 30, 100), 0.15)
        calls = [partial(rqa.simulated_annealing, problem, steps=x, runs=16) for x in ladder]
        best = min(calls, key=lambda call: until_solved(call, optimum, budget, seeds))
        tuned, own = np.mean(
            [
                [
                    until_solved(x, optimum, budget, seeds)
                    for x in (best, partial(rqa.solve, problem))
                ]
                for _ in range(3)
            ],
            axis=0,
        )
        print(
            f"{name}: {1000 * own:.1f} ms, and {1000 * tuned:.1f} at {best.keywords['steps']} steps"
        )
        harness.verdict(f"{name}, solve over tuned", own / tuned, most=2)


if __name__ == "__main__":
    harness.main([message_passing, heavy_load, largest, attempts, files])
