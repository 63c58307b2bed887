"""Figure 7 again, reinforced by the Boltzmann weights at β = 4."""

from common import Run
from figure7 import draw

import qutip_rqa as rqa


def main(run: Run) -> None:
    draw(run, rqa.Boltzmann(4))
