"""The perceptron's lowest energy against step, for the three annealers."""

from typing import Any

import numpy as np
import perceptrons
from common import COLORS, Run, rate

import qutip_rqa as rqa


def density(result: rqa.MonteCarloResult) -> dict[str, np.ndarray]:
    return {"density": result.min_energy.mean(axis=0) / result.problem.n}


def draw(run: Run, ax: Any, data: Any, title: str, label: str) -> None:
    values, color = data.density.values, COLORS[len(ax.lines)]
    mean, error = values.mean(axis=0), values.std(axis=0) / np.sqrt(max(len(values) - 1, 1))
    progress = np.linspace(0, 1, len(mean) + 1)[1:]
    ax.plot(progress, mean, color=color, label=label)
    ax.fill_between(progress, mean - error, mean + error, color=color, alpha=0.25, lw=0)
    ax.set(title=title, xlabel="step / steps", ylabel="lowest energy / N", yscale="log")
    ax.legend(frameon=False)
    run.say(f"{title}, {label}, {len(values)} instances: ends at {mean[-1]:.4f}; {rate(data)}")


def main(run: Run) -> None:
    classical, *quantum = run.axes(1, 3, sharey=True)
    for steps, quick in ((10**4, 4), (10**5, 1)):
        problems = perceptrons.instances(run.count(quick=quick, manual=300, full=1000))
        data = perceptrons.classical(run, problems, steps, runs=1, measure=density)
        draw(run, classical, data, "simulated", f"{steps:,} steps")
    problems = perceptrons.instances(run.count(quick=30, manual=300, full=1000))
    for ax, annealer in zip(quantum, (perceptrons.standard, perceptrons.reinforced), strict=True):
        data = annealer(run, problems, {"beta": [150, 200]}, measure=density)
        for beta in data.beta.values:
            draw(run, ax, data.sel(beta=beta), f"{annealer.__name__} quantum", f"β = {beta}")
