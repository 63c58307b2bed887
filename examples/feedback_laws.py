"""A bias field and FALQON, and how much of a law's gain survives on a device.

docs/how-to/feedback.md explains the pictures.

Usage: python examples/feedback_laws.py [folder]
"""

import dataclasses
import functools
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qutip_rqa as rqa

N, DURATION = 8, 5
Z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(N)]
TRAINING, UNSEEN = ([rqa.Ising.random(N, k) for k in x] for x in (range(1000, 1064), range(200)))


def bias(s: float, m: np.ndarray) -> np.ndarray:
    return -s * m


def draw_laws(path: Path) -> None:
    figure = Figure(figsize=(7.5, 2.9), layout="constrained")
    (left, right), problem = figure.subplots(1, 2), UNSEEN[0]
    result = rqa.evolve(rqa.Anneal(problem, None, rqa.FeedbackLaw(bias, Z, Z)), DURATION)
    held = rqa.Anneal(problem, None, rqa.FeedbackLaw(bias, Z, Z, rqa.State(0.5, delay=0.5)))
    late = rqa.evolve(held, DURATION, times=np.linspace(0, DURATION, 501))
    for spin, color in enumerate(rqa.COLORS[:3]):
        left.plot(result.times, result.controls[:, spin], color=color)
        left.plot(late.times, late.controls[:, spin], color=color, linewidth=1, linestyle="--")
    left.set(xlabel="time", ylabel="field on three spins", title="a bias field")
    left.legend(left.lines[:2], ["at every instant", "sampled and delayed"], frameon=False)

    H0, Hp = rqa.PauliSum({f"X{k}": -1 for k in range(N)}), problem.to_pauli_sum()
    for dt, color in zip((0.02, 0.1), rqa.COLORS, strict=False):
        law = rqa.FeedbackLaw(lambda s, mean: -mean, 1j * (H0 * Hp - Hp * H0), H0, rqa.State(dt))
        anneal = rqa.Anneal(problem, rqa.Schedule(0, 1), law)
        result = rqa.evolve(anneal, 8, initial_state="driver", check_sensitivity=False)
        result.plot(right, quantity="energy", label=f"interval {dt}", color=color)
    right.set_title("FALQON")
    figure.savefig(path, dpi=130)


def success(anneals: list[rqa.Anneal]) -> np.ndarray:
    given = {"times": [DURATION], "initial_state": "driver", "check_sensitivity": False}
    results = (rqa.evolve(x, DURATION, seed=k, **given) for k, x in enumerate(anneals))
    return np.array([x.success_probability for x in results])


def with_errors(anneals: list[rqa.Anneal], size: float) -> list[rqa.Anneal]:
    """Each field of each problem is off by a fixed amount, which no controller knows."""
    errors = size * np.random.default_rng(0).standard_normal((len(anneals), N))
    sums = (rqa.PauliSum({f"Z{k}": x for k, x in enumerate(row)}) for row in errors)
    pairs = zip(anneals, sums, strict=True)
    return [x.replace(terms=[*x.terms, (error, rqa.ramp(0, 1))]) for x, error in pairs]


def draw_survival(path: Path) -> None:
    """The law is the product form at q = 0, which is a bias field that has a gradient."""
    start = rqa.Anneal(TRAINING[0], None, rqa.Reinforcement(0, lam=0.5, approximation="product"))
    bounds = {"A": [(0, 1)] * 9, "B": [(0, 1)] * 9, "r": [(-1, 1)] * 9}
    search = {"optimizer": "gradient", "budget": 100, "unseen": 0}
    fixed = {"problems": TRAINING, "duration": DURATION, "initial_state": "driver"}
    best = rqa.tune(rqa.evolve, start, bounds, **search, **fixed)

    def anneals(source: rqa.State | rqa.Shots) -> list[rqa.Anneal]:
        law = dataclasses.replace(best.anneal.reinforcement, source=source)
        return [best.anneal.replace(problem=x, reinforcement=law) for x in UNSEEN]

    plain, ideal = [best.baseline.anneal.replace(problem=x) for x in UNSEEN], anneals(rqa.State())
    replays = [
        rqa.evolve(x, DURATION, initial_state="driver").open_loop(tolerance=None) for x in ideal
    ]
    without = success(plain)
    whole = (success(ideal) - without).mean()
    print(f"the mean success rises from {without.mean():.3f} to {without.mean() + whole:.3f}")

    def draw(ax, values, make, baseline=None, **style) -> None:
        gains = [success(make(x)) - (success(baseline(x)) if baseline else without) for x in values]
        kept, error = (
            np.mean(gains, axis=1) / whole,
            np.std(gains, axis=1) / whole / len(UNSEEN) ** 0.5,
        )
        print(ax.get_xlabel(), style.get("label", ""), values, kept.round(2), error.round(2))
        ax.errorbar(values, kept, error, marker="o", **{"color": rqa.COLORS[0], **style})

    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots(2, 2, sharey=True).ravel()
    labels = "time between samples", "delay", "shots in each sample", "error of each field"
    for ax, label in zip(axes, labels, strict=True):
        ax.set(xlabel=label, xscale="log")
        for level in (0, 1):
            ax.axhline(level, color="gray", linewidth=0.8)
    draw(axes[0], [0.05, 0.1, 0.25, 0.5, 1, 2], lambda x: anneals(rqa.State(x)))
    draw(axes[1], [0.05, 0.1, 0.25, 0.5, 1, 2], lambda x: anneals(rqa.State(0.25, x)))
    draw(axes[2], [1, 3, 10, 30, 100, 1000], lambda x: anneals(rqa.Shots(x, 0.25)))
    for own, label, color in zip(
        (ideal, replays), ("feedback", "replay"), rqa.COLORS, strict=False
    ):
        make, baseline = functools.partial(with_errors, own), functools.partial(with_errors, plain)
        draw(axes[3], [0.01, 0.03, 0.1, 0.3], make, baseline, label=label, color=color)
    axes[3].legend(frameon=False)
    figure.supylabel("fraction of the gain that survives", fontsize="medium")
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else ".")
    draw_laws(folder / "feedback_laws.png")
    draw_survival(folder / "feedback_survival.png")
