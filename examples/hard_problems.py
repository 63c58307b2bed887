"""Where does reinforced Monte Carlo win? Every method is tuned with the same budget.

Usage: python examples/hard_problems.py
"""

import time
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from message_passing import stores_all

import qutip_rqa as rqa

LANES, STEPS, TRIALS = 16, 1000, 30
TRAINING, UNSEEN = (100, 101), range(24)  # seeds
LOADS, SIZES = (0.5, 0.6, 0.65, 0.7, 0.73, 0.76), (251, 501, 1001, 2001, 4001)


def reinforced(problem, steps, seed, cold, end, width):
    term = rqa.Reinforcement(rqa.ramp(end / 4, end), lam=width)
    return _path_integral(rqa.Anneal(problem, rqa.Schedule(2.0, np.exp(cold)), term), steps, seed)


def standard(problem, steps, seed, cold, first, last):
    schedule = rqa.Schedule(lambda s: np.exp(first + s * (last - first)), np.exp(cold))
    return _path_integral(rqa.Anneal(problem, schedule), steps, seed)


def _path_integral(anneal, steps, seed):
    given = {"beta": LANES, "slices": LANES, "sweeps": 1, "moves": "local", "target": 0}
    return rqa.pimc(anneal, steps=steps, seed=seed, **given)


def simulated(problem, steps, seed, cold, rise):
    """Sixteen runs, which make as many attempts as sixteen slices."""
    beta = np.exp(cold), np.exp(cold + rise)
    return rqa.simulated_annealing(problem, beta=beta, steps=steps, runs=LANES, seed=seed, target=0)


COLD = (-2.5, 2.5)  # ln(β B / P)
METHODS = {
    reinforced: {"cold": COLD, "end": (0, 1.6), "width": (0.5, 2.5)},
    standard: {"cold": COLD, "first": (-2, 1), "last": (-4, 0)},
    simulated: {"cold": COLD, "rise": (0, 3)},
}


def solver(method, anneal, steps: int, seed: int, **settings) -> dict:
    settings = {name: np.mean(ends) for name, ends in METHODS[method].items()} | settings
    result = method(anneal.problem, steps, seed, **settings)
    # Among runs that succeed, the quickest is the best.
    score = result.best_energy + result.sweeps_done.min() / steps
    return {"energy": score, "lowest": result.best_energy}


def tuned(method, make, steps: int = STEPS):
    """On two instances that are not used again."""
    problems = [make(seed) for seed in TRAINING]
    search = {"objective": "energy", "budget": TRIALS, "problems": problems, "unseen": 0}
    best = rqa.tune(partial(solver, method), problems[0], METHODS[method], steps=steps, **search)
    print(
        problems[0],
        method.__name__,
        {k: round(x, 2) for k, x in best.parameters.items()},
        flush=True,
    )
    return partial(solver, method, **best.parameters)


def lowest(run, make, steps: int = STEPS) -> np.ndarray:
    problems = [make(seed) for seed in UNSEEN]
    return rqa.sweep(run, problems[0], problems=problems, steps=steps).lowest.values


def perceptron(n: int, load: float, seed: int) -> rqa.Perceptron:
    return rqa.Perceptron.random(n, round(load * n), seed, "flips")


def against_load(ax) -> None:
    rates = {}
    for method in METHODS:
        for load in LOADS:
            make = partial(perceptron, 501, load)
            found = lowest(tuned(method, make), make)
            rates.setdefault(method.__name__, []).append(np.mean(found == 0))
    rates["message passing"] = [
        np.mean([stores_all(perceptron(501, load, seed), 1 / STEPS) for seed in UNSEEN])
        for load in LOADS
    ]
    for (name, rate), color in zip(rates.items(), rqa.COLORS, strict=False):
        print("=>", name, np.round(rate, 2))
        error = np.sqrt(np.multiply(rate, 1 - np.array(rate)) / len(UNSEEN))
        ax.errorbar(LOADS, rate, error, color=color, marker="o", markersize=3, label=name)
    ax.set(xlabel="M / N", ylabel="share solved", title=f"N = 501, {STEPS} sweeps")
    ax.legend(frameon=False)


def time_until(attempt, lengths) -> float:
    began = time.perf_counter()
    is_solved = any(map(attempt, lengths))
    return time.perf_counter() - began if is_solved else np.inf


def _solves(run, problem, steps: int) -> bool:
    return run(rqa.Anneal(problem), steps, steps)["lowest"] == 0


def passing_time(problem, first: int) -> float:
    return time_until(lambda steps: stores_all(problem, 1 / steps), [first << k for k in range(7)])


def against_size(ax) -> None:
    """The median time of runs that double in length, up to four times the tuned one."""
    lengths, times = [STEPS // 4 << k for k in range(5)], {"message passing": []}
    for n in SIZES:
        make = partial(perceptron, n, 0.65)
        problems = [make(seed) for seed in UNSEEN[:7]]
        costs = {k: sum(passing_time(make(x), k) for x in TRAINING) for k in (32, 64, 128, 256)}
        first = min(costs, key=costs.get)
        times["message passing"].append(np.median([passing_time(x, first) for x in problems]))
        for method in METHODS:
            medians = times.setdefault(method.__name__, [])
            if np.inf not in medians:
                run = partial(_solves, tuned(method, make))
                medians.append(np.median([time_until(partial(run, x), lengths) for x in problems]))
    for name, color in zip(
        [x.__name__ for x in METHODS] + ["message passing"], rqa.COLORS, strict=False
    ):
        print("=>", name, np.round(times[name], 3))
        ax.loglog(SIZES[: len(times[name])], times[name], "o-", color=color, markersize=3)
    ax.set(xlabel="N", ylabel="median seconds to a solution", title="M = 0.65 N")
    ax.set_xticks(SIZES, SIZES)
    ax.set_xticks([], minor=True)


def _subsets(n: int, count: int, size: int, random: np.random.Generator) -> np.ndarray:
    return np.array([random.choice(n, size, replace=False) for _ in range(count)])


def four_sat(seed: int) -> rqa.Sat:
    random = np.random.default_rng(seed)
    variables = _subsets(500, 4700, 4, random) + 1
    return rqa.Sat((variables * random.choice([-1, 1], variables.shape)).tolist())


def xorsat(seed: int) -> rqa.Polynomial:
    """The number of violated parity checks, around a planted solution."""
    random = np.random.default_rng(seed)
    checks, planted = (
        np.unique(np.sort(_subsets(500, 375, 3, random)), axis=0),
        random.choice([-1, 1], 500),
    )
    terms = {tuple(row.tolist()): -planted[row].prod() / 2 for row in checks}
    return rqa.Polynomial(terms | {(): len(terms) / 2})


if __name__ == "__main__":
    figure = Figure(figsize=(8.5, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    against_load(left)
    against_size(right)
    figure.savefig("hard_problems.png", dpi=130)
    for make in (four_sat, xorsat):
        for method in METHODS:
            found = lowest(tuned(method, make, 4 * STEPS), make, 4 * STEPS)
            error = found.std(ddof=1) / np.sqrt(len(found))
            print(
                "=>",
                make.__name__,
                method.__name__,
                f"{found.mean():.2g} ± {error:.1g}",
                (found == 0).sum(),
                "solved",
            )
