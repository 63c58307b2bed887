"""Minimum gaps of random Ising models, and how often the path ends in the true ground state."""

from common import COLORS, Run

import qutip_rqa as rqa

RISING = rqa.ramp(0, 10)
TERMS = {"none": None} | {
    f"{name}, q = {q:+}": rqa.Reinforcement(RISING, q, RISING, source=source)
    for name, source in (("state", rqa.State()), ("Boltzmann", rqa.Boltzmann(4)))
    for q in (-2, 2)
}
PANELS = ["state, q = -2", "none", "state, q = +2", "Boltzmann, q = -2", "", "Boltzmann, q = +2"]


def main(run: Run) -> None:
    axes = run.axes(2, 3).ravel()
    for color, (n, quick) in zip(COLORS, ((6, 10), (8, 3), (10, 1)), strict=False):
        problems = [rqa.Ising.random(n, seed) for seed in range(run.count(quick=quick, full=2000))]
        data = run.sweep(
            f"{n}", rqa.track, problems[0], {"reinforcement": TERMS}, problems=problems
        )
        for ax, name in zip(axes, PANELS, strict=True):
            if not name:
                continue
            point = data.sel(reinforcement=name)
            ax.plot(point.percentile, point.gap_percentile, color=color, label=f"N = {n}")
            ax.set(title=name, xlabel="percentile", ylabel="minimum gap", ylim=(0, 2.1))
            run.say(
                f"N = {n}, {name}: median gap {point.gap_percentile.sel(percentile=50):.2f}, "
                f"true ground state in {(point.success > 0.5).sum():d} of {len(problems)}"
            )
        ended = [(data.success.sel(reinforcement=name) > 0.5).mean() for name in TERMS]
        axes[4].plot(ended, "o", color=color, alpha=0.7)
    axes[4].set_xticks(range(5), ["none", "state\n−2", "state\n+2", "Boltz.\n−2", "Boltz.\n+2"])
    axes[4].set(title="ends in the true ground state", ylabel="share of instances", ylim=(0, 1.05))
    axes[1].legend(frameon=False)
