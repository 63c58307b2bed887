"""Search with P(0) = 0.1: the success probability against time."""

from common import COLORS, Run

import qutip_rqa as rqa

SCHEDULES = {"linear": rqa.Schedule.linear(), "Grover": rqa.Schedule.grover(0.1)}
PANELS = [(2, 0.01, (-1, -0.75)), (6, 0.01, (-0.85, -0.65)), (10, 1.5, (-0.75, -0.5))]


def main(run: Run) -> None:
    for ax, (duration, q, strengths) in zip(run.axes(1, 3), PANELS, strict=True):
        for name, r, color in zip(SCHEDULES, strengths, COLORS, strict=False):
            for strength, dashes in ((0, "--"), (r, "-")):
                term = rqa.Reinforcement(strength, q)
                result = rqa.evolve(rqa.Anneal(rqa.Search(0.1), SCHEDULES[name], term), duration)
                label = f"{name}, r = {strength}"
                result.plot(ax, color=color, linestyle=dashes, label=label)
                run.say(f"T = {duration}, q = {q}, {label}: {result.success_probability:.7f}")
        ax.set(title=f"T = {duration}, q = {q}", ylim=(0, 1.3 * ax.get_ylim()[1]))
        ax.legend(frameon=False, fontsize="small")
