"""Does reinforcement help? Time to solution against size, on instances that tuning never saw.

It keeps its progress in the folder, so the same command resumes.
docs/findings/does-it-help.md explains it.

Usage: python examples/does_it_help.py [folder]
"""

import itertools
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import qutip_rqa as rqa

FOLDER = Path(sys.argv[1] if sys.argv[1:] else "does-it-help")
SIZES, DURATIONS = (8, 10, 12, 14, 16), (2.5, 5.0, 10.0)
TRAINING, CHOOSING, UNSEEN = range(1000, 1064), range(2000, 2024), range(200)  # seeds
START = {"initial_state": "driver"}  # also where the tuned B(0) is not 0
SCHEDULE = {"A": [(0, 1)] * 9, "B": [(0, 1)] * 9}
BOUNDS = SCHEDULE | {"r": [(-1, 1)] * 9, "lam": [(0.05, 1)] * 9, "q": (-2, 2)}
LINEAR, SAME_BOUNDS, SAME_ENERGY, REINFORCED = NAMES = (
    "linear",
    "tuned, equal bounds",
    "tuned, equal energy",
    "tuned and reinforced",
)
PERCENTILES, INTERVAL = {"median": 50, "hardest tenth": 90}, (16, 84)
OPTIONS = {"method": "split", "options": {"atol": 1e-3}}  # probabilities to about 1e-5
SHOTS, ESTIMATES, DEPHASING = (100, 10_000), 20, 0.02


def satisfiable(n: int, seed: int) -> rqa.Sat:
    """Random 3-SAT near its threshold, drawn again until it has a solution."""
    random = np.random.default_rng([n, seed])
    while True:
        variables = np.argsort(random.random((round(4.25 * n), n)))[:, :3] + 1
        problem = rqa.Sat((variables * random.choice([-1, 1], variables.shape)).tolist(), n=n)
        if problem.energies().min() == 0:
            return problem


FAMILIES = {"Ising": rqa.Ising.random, "3-SAT": satisfiable}


def tune(family: str, duration: float, name: str = "tuning", **more) -> rqa.TuneResult:
    problems = [FAMILIES[family](SIZES[0], seed) for seed in TRAINING]
    search = {"optimizer": "gradient", "objective": "log_success", "budget": 150, "unseen": 0}
    file = FOLDER / f"{family} {duration} {name}.db"
    given = {"problems": problems, "duration": duration, "checkpoint": file, **START}
    return rqa.tune(rqa.evolve, problems[0], BOUNDS, **given, **search, **more)


def tuned_anneals(family: str, duration: float) -> tuple[dict[str, rqa.Anneal], float]:
    """And the share of the energy on offer that the baseline chose to use."""
    same_bounds = tune(family, duration)
    same_energy = tune(family, duration, equal_energy=True)  # which reuses the reinforced search
    sides = same_bounds.untuned, same_bounds.baseline, same_energy.baseline, same_bounds.tuned
    print(family, duration, "spreads", *(f"{side.spread:.1f}" for side in sides), flush=True)
    anneals = {name: side.anneal for name, side in zip(NAMES, sides, strict=True)}
    return anneals, same_energy.baseline.spread / same_energy.tuned.spread


def run(label: str, anneal: rqa.Anneal, duration: float, problems: list, **more):
    file = FOLDER / f"{label} {duration} on {len(problems)}.db"
    given = {"problems": problems, "duration": duration, "checkpoint": file, **OPTIONS, **more}
    return rqa.sweep(rqa.evolve, anneal, **START, **given)


def spread(label: str, anneal: rqa.Anneal, duration: float, problems: list) -> float:
    recording = {"options": {"atol": 1e-2, "store_spread": True}, "check_sensitivity": False}
    recording["times"] = np.linspace(0, duration, 33)
    return float(run(f"{label} spread", anneal, duration, problems[:8], **recording).spread.mean())


def with_matched_energy(
    label: str, anneals: dict, share: float, duration: float, problems: list
) -> dict:
    """Energies grow with the size at different rates, so B is scaled to keep its share."""
    ours, theirs = (
        spread(f"{label} {name}", anneals[name], duration, problems)
        for name in (REINFORCED, SAME_ENERGY)
    )
    schedule = anneals[SAME_ENERGY].schedule
    B = rqa.piecewise(schedule.problem.values * round(share * ours / theirs, 3))
    matched = anneals[SAME_ENERGY].replace(schedule=rqa.Schedule(schedule.driver, B))
    return anneals | {SAME_ENERGY: matched}


def times_to_solution(family: str, n: int, tuned: dict) -> dict[str, np.ndarray]:
    """Each anneal runs for the duration that gave it the best median on other instances."""
    choosing, unseen = ([FAMILIES[family](n, seed) for seed in x] for x in (CHOOSING, UNSEEN))
    label, found = f"{family} {n}", {}
    anneals = {T: with_matched_energy(label, *tuned[T], T, choosing) for T in DURATIONS}
    for name in NAMES:
        trials = {T: run(f"{label} {name}", anneals[T][name], T, choosing) for T in DURATIONS}
        best = min(DURATIONS, key=lambda T, trials=trials: trials[T].time_to_solution.median())
        data = run(f"{label} {name}", anneals[best][name], best, unseen)
        found[name] = data.time_to_solution.values
        print(f"{label} {name}: duration {best:g}, {int(data.sensitive.sum())} sensitive runs")
    return found


def resampled(times: np.ndarray, percentile: float) -> np.ndarray:
    """The same bootstrap draws for every anneal, so that ratios are paired by instance."""
    draws = np.random.default_rng(0).integers(len(times), size=(2000, len(times)))
    return np.percentile(times[draws], percentile, axis=1)


def speedups(baseline: np.ndarray, ours: np.ndarray) -> str:
    parts = []
    for name, percentile in PERCENTILES.items():
        ratio = np.percentile(baseline, percentile) / np.percentile(ours, percentile)
        draws = resampled(baseline, percentile) / resampled(ours, percentile)
        low, high = np.percentile(draws, INTERVAL)
        parts.append(f"{name} {ratio:.3g} ({low:.3g} to {high:.3g})")
    return ", ".join(parts)


def against_size(family: str, tuned: dict, axes) -> None:
    times = {n: times_to_solution(family, n, tuned) for n in SIZES}
    for n, found in times.items():
        for name in NAMES[:3]:
            print(
                f"=> {family} {n}, speedup over {name}:", speedups(found[name], found[REINFORCED])
            )
    for ax, (title, percentile) in zip(axes, PERCENTILES.items(), strict=True):
        for name, color in zip(NAMES, ("gray", *rqa.COLORS[2::-2], rqa.COLORS[1]), strict=True):
            values = [np.percentile(times[n][name], percentile) for n in SIZES]
            ends = [np.percentile(resampled(times[n][name], percentile), INTERVAL) for n in SIZES]
            errors = abs(np.transpose(ends) - values)
            ax.errorbar(SIZES, values, errors, color=color, label=name, marker="o", markersize=3)
        ax.set(title=f"{family}, {title}", yscale="log", xticks=SIZES)
        if np.ptp(np.log10(ax.get_ylim())) < 2:
            ax.yaxis.set(
                major_locator=LogLocator(subs=(1, 2, 5)),
                major_formatter="{x:g}",
                minor_formatter="",
            )


def what_is_left(family: str, anneals: dict, n: int, duration: float) -> None:
    """Of the speedup at equal bounds. Only the product form is tuned again."""
    problems = [FAMILIES[family](n, seed) for seed in UNSEEN]

    def times(name: str, anneal: rqa.Anneal, **more) -> np.ndarray:
        data = run(f"{family} {n} limited, {name}", anneal, duration, problems, **more)
        return data.time_to_solution.values

    def report(name: str, baseline: np.ndarray, ours: np.ndarray) -> None:
        print(f"=> {family} {n}, {name}:", speedups(baseline, ours), flush=True)

    baseline, ideal = times("baseline", anneals[SAME_BOUNDS]), anneals[REINFORCED]
    report("ideal", baseline, times("ideal", ideal))
    product = tune(family, duration, "product", approximation="product", baseline=False).anneal
    report("product form", baseline, times("product", product))
    for (form, anneal), copies in itertools.product((("", ideal), (" product", product)), SHOTS):
        source, name = rqa.Shots(copies, duration / ESTIMATES), f"{copies}{form} shots"
        found = times(
            name, anneal.replace(reinforcement=replace(anneal.reinforcement, source=source))
        )
        report(f"{name}, free", baseline, found)
        # Each copy runs until it is measured. The feedback is then known, and can be replayed.
        report(f"{name}, counted", baseline, found + copies * duration * (ESTIMATES - 1) / 2)
    if n == SIZES[0]:
        noise = {"c_ops": rqa.noise.dephasing(n, DEPHASING)}
        noisy_baseline = times("noisy baseline", anneals[SAME_BOUNDS], **noise)
        report("dephasing", noisy_baseline, times("noisy", ideal, **noise))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True)
    for family, axes in zip(FAMILIES, grid, strict=True):
        tuned = {duration: tuned_anneals(family, duration) for duration in DURATIONS}
        against_size(family, tuned, axes)
        for n in (8, 12):
            what_is_left(family, tuned[5.0][0], n, 5.0)
    figure.supxlabel("spins")
    figure.supylabel("time to solution")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.savefig(FOLDER / "does_it_help.png", dpi=130)
