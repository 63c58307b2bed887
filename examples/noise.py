"""Does reinforcement survive dephasing, a thermal bath, and a finite number of copies?

The problem is search, with the reinforcement that is best for the closed system.
"""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import qutip_rqa as rqa

DURATION, RUNS = 6.0, 30
TERM = rqa.Reinforcement(r=-0.85, q=0.01)
STANDARD = rqa.Anneal(rqa.Search(0.1))
REINFORCED = STANDARD.replace(reinforcement=TERM)
COPIES = [10**k for k in range(6)]
WEAK_RATE = 0.02


def success(anneal: rqa.Anneal, **options: Any) -> float:
    return rqa.evolve(anneal, DURATION, times=[DURATION], **options).success_probability


def against_noise(ax: Any, name: str, strengths: list[float], noise: Any) -> None:
    print(f"{name}: {strengths}")
    anneals = {"standard": STANDARD, "reinforced": REINFORCED}
    for (label, anneal), color in zip(anneals.items(), rqa.COLORS, strict=False):
        values = [success(anneal, **noise(strength)) for strength in strengths]
        ax.semilogx(strengths, values, "o-", color=color, label=label, markersize=4)
        print(f"{label:>12}: {np.round(values, 3)}")
    ax.set_xlabel(name)


def against_copies(ax: Any) -> None:
    print(f"copies: {COPIES}")
    sources = {
        "shots": lambda copies: rqa.Shots(copies, interval=0.2),
        "weak": lambda copies: rqa.WeakMeasurement(WEAK_RATE, copies, 0.5, interval=0.2),
    }
    for (label, source), color in zip(sources.items(), rqa.COLORS[2:], strict=False):
        results = [
            rqa.evolve(
                STANDARD.replace(reinforcement=dataclasses.replace(TERM, source=source(copies))),
                DURATION,
                times=[DURATION],
                runs=RUNS,
                seed=1,
            )
            for copies in COPIES
        ]
        values, errors = np.array([(x.success_probability, x.success_error) for x in results]).T
        ax.errorbar(COPIES, values, errors, fmt="o-", color=color, label=label, markersize=4)
        print(f"{label:>12}: {values.round(3)} ± {errors.round(3)}")
    ax.axhline(success(STANDARD), color=rqa.COLORS[0], label="standard")
    ax.axhline(success(REINFORCED), color=rqa.COLORS[1], linestyle="--", label="state known")
    ax.set(xlabel="copies", xscale="log")


def main() -> None:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    against_noise(
        axes[0],
        "dephasing rate",
        [0.001, 0.01, 0.03, 0.1, 0.3, 1],
        lambda rate: {"c_ops": rqa.noise.dephasing(1, rate)},
    )
    against_noise(
        axes[1],
        "coupling to a bath at temperature 0.2",
        [0.0001, 0.001, 0.003, 0.01, 0.03],
        lambda coupling: {"bath": rqa.noise.OhmicBath(0.2, coupling, cutoff=10)},
    )
    against_copies(axes[2])
    axes[0].set(ylabel="success probability", ylim=(0, 1))
    for ax in axes:
        ax.legend(frameon=False, ncols=2)
    figure.savefig("noise.png", dpi=110)


if __name__ == "__main__":
    main()
