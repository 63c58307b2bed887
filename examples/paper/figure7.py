"""Tracking the p = 3 model, reinforced by its own ground state."""

from typing import Any

from common import Run

import qutip_rqa as rqa


def tracked(n: int, q: float | None, source: Any) -> rqa.TrackResult:
    rising = rqa.ramp(0, 10)
    term = None if q is None else rqa.Reinforcement(rising, q, rising, source=source)
    return rqa.track(rqa.Anneal(rqa.PSpin(n, 3), reinforcement=term, sector="symmetric"))


def draw(run: Run, source: Any) -> None:
    first, *others = run.axes(2, 2).ravel()
    for q in (None, 2, -4):
        result, label = tracked(8, q, source), "none" if q is None else f"q = {q}"
        result.plot(first, label=label).set(title="N = 8", yscale="log")
        run.say(f"N = 8, {label}: minimum gap {result.min_gap:.7f}")
    quantities = ("gap", "magnetization", "inverse_participation_ratio")
    for n in (4, 6, 8, 10):
        result = tracked(n, -4, source)
        for ax, quantity in zip(others, quantities, strict=True):
            result.plot(ax, quantity=quantity, label=f"N = {n}").set_title("q = −4")
        run.say(f"N = {n}, q = -4: gap {result.min_gap:.7f}, success {result.success[-1]:.4f}")
    for ax in (first, others[0]):
        ax.set_ylim(0.1, 100)  # at q = −4 the gap goes on to pass 1e8
        ax.legend(frameon=False, loc="lower right")
    for ax in others:
        ax.set_xlim(0, 0.2)


def main(run: Run) -> None:
    draw(run, rqa.State())
