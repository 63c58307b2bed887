"""Residual energy on chains and ladders of 32 to 512 spins, with and without reinforcement.

docs/findings/does-it-help.md explains the study.

Usage: python examples/long_chains.py [figure.png]
"""

import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import t as student
from threadpoolctl import threadpool_limits

import qutip_rqa as rqa

WIDTHS, DURATIONS = {"chain": 1, "ladder": 2}, (2.5, 5, 10, 20)
INSTANCES = {32: 12, 128: 4, 512: 3}
ANNEALS = ("tuned, equal bounds", "reinforced", "tuned, equal energy")
RUN = {"initial_state": "driver", "tolerance": 1e-2, "max_bond": 16}


def strip(n: int, width: int, seed: int, is_ring: bool = False) -> rqa.Ising:
    random = np.random.default_rng([n, width, seed])
    pairs = [(k, (k + width) % n) for k in range(n if is_ring else n - width)]
    pairs += [(k, k + 1) for k in range(0, n, 2)] * (width - 1)
    return rqa.Ising(0.3 * random.standard_normal(n), {x: random.uniform(-1, 1) for x in pairs})


def ground_energy(problem: rqa.Ising, width: int) -> float:
    """By dynamic programming over the rungs."""
    z, J = np.array(list(itertools.product((1, -1), repeat=width))), problem.J.toarray()
    best = np.zeros(len(z))
    for k in range(0, problem.n, width):
        own = slice(k, k + width)
        if k:
            best = (best[:, None] + z @ J[k - width : k, own] @ z.T).min(axis=0)
        best = best + z @ problem.h[own] + (z @ J[own, own] * z).sum(axis=1)
    return best.min()


def tuned(width: int, duration: float) -> list[rqa.Anneal]:
    """On rings of 10 spins, which have no ends and for which there is a gradient."""
    problems = [strip(10, width, seed, is_ring=True) for seed in range(20)]
    plain = {"A": [(0, 1)] * 5, "B": [(0, 1)] * 5}
    given = {"problems": problems, "unseen": 0, "duration": duration, "initial_state": "driver"}
    given |= {"objective": "energy", "optimizer": "gradient", "budget": 40, "executor": 1}
    term = rqa.Reinforcement(0, 0, 0.5, approximation="product")
    start, bounds = rqa.Anneal(problems[0], None, term), plain | {"r": [(-1, 1)] * 5}
    both = rqa.tune(rqa.evolve, start, bounds, equal_energy=True, **given)
    return [
        rqa.tune(rqa.evolve, problems[0], plain, **given).anneal,
        both.anneal,
        both.baseline.anneal,
    ]


def residuals(family: str, duration: float) -> dict[int, np.ndarray]:
    """For each size, the energy above the ground state for each spin, by anneal and instance."""
    threadpool_limits(1)
    warnings.simplefilter("ignore", rqa.TruncationWarning)  # the bonds are checked below
    width, found, worst = WIDTHS[family], {}, 0.0
    anneals = tuned(width, duration)

    def run(anneal: rqa.Anneal, problem: rqa.Ising, **changes: float) -> rqa.MPSResult:
        given = RUN | changes | {"times": [duration]}
        return rqa.evolve_mps(anneal.replace(problem=problem), duration, **given)

    for n, count in INSTANCES.items():
        problems = [strip(n, width, seed) for seed in range(count)]
        results = [[run(anneal, x) for x in problems] for anneal in anneals]
        lowest = np.array([ground_energy(x, width) for x in problems])
        found[n] = (np.array([[x.final_energy for x in row] for row in results]) - lowest) / n
        worst = max(worst, *(x.truncation_error for row in results for x in row))
        if n == 32:
            finer = run(anneals[1], problems[0], max_bond=32, tolerance=1e-3).final_energy
            change = abs(finer - results[1][0].final_energy) / n
    print(
        f"{family}, duration {duration}: twice the bond and a tenth of the tolerance move the "
        f"energy of a spin by {change:.0e}; the worst estimate for one spin is {worst:.0e}",
        flush=True,
    )
    return found


def interval(samples: np.ndarray) -> np.ndarray:
    """Half the width of the 68% interval of the mean along the last axis."""
    count = samples.shape[-1]
    return student.ppf(0.84, count - 1) * samples.std(axis=-1, ddof=1) / np.sqrt(count)


def draw(results: dict, path: str) -> None:
    figure = Figure(figsize=(7.5, 5.4), layout="constrained")
    for family, (left, right) in zip(WIDTHS, figure.subplots(2, 2), strict=True):
        by_duration = np.array([results[family, x][512] for x in DURATIONS]).swapaxes(0, 1)
        for k, name in enumerate(ANNEALS):
            style = {"marker": "o", "color": rqa.COLORS[k], "label": name}
            left.errorbar(DURATIONS, by_duration[k].mean(axis=1), interval(by_duration[k]), **style)
            own = [results[family, 10][n][k] for n in INSTANCES]
            right.errorbar(
                list(INSTANCES), list(map(np.mean, own)), list(map(interval, own)), **style
            )
        left.set(xscale="log", yscale="log", xlabel="duration", title=f"a {family} of 512 spins")
        right.set(xscale="log", xlabel="spins", title=f"a {family}, at a duration of 10", ylim=0)
        for ax, ticks in ((left, DURATIONS), (right, INSTANCES)):
            ax.set_xticks(list(ticks), map(str, ticks))
            ax.set_xticks([], minor=True)
    figure.supylabel("residual energy for each spin", fontsize="medium")
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    cases = list(itertools.product(WIDTHS, DURATIONS))[::-1]
    with ProcessPoolExecutor() as pool:
        results = dict(zip(cases, pool.map(residuals, *zip(*cases, strict=True)), strict=True))
    for (family, duration), n in itertools.product(cases[::-1], INSTANCES):
        plain, reinforced, level = results[family, duration][n]
        ratios = np.array([plain / reinforced, level / reinforced])
        shown = ", ".join(
            f"{x:.2f} ± {y:.2f}" for x, y in zip(ratios.mean(axis=1), interval(ratios), strict=True)
        )
        print(f"=> {family} {n}, duration {duration}: {reinforced.mean():.4f}; ratios {shown}")
    draw(results, sys.argv[1] if sys.argv[1:] else "long_chains.png")
