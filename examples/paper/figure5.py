"""The mean-field phase diagram of the p-spin model at q = 0."""

import numpy as np
from common import Run

import qutip_rqa as rqa


def main(run: Run) -> None:
    for ax, p in zip(run.axes(1, 3), (2, 3, 5), strict=True):
        diagram = rqa.phase_diagram(rqa.Anneal(rqa.PSpin(1, p)), np.linspace(0, 1, 51))
        diagram.plot(ax).set_title(f"p = {p}")
        onsets = diagram.s[(diagram.magnetization > 0).argmax(axis=1)]
        run.say(f"p = {p}: order sets in at s = {onsets[::25]} for r = {diagram.r[::25]}")
