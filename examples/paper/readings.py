"""What happens when the paper is read otherwise; docs/findings/paper.md discusses each point."""

import numpy as np
import perceptrons
import qutip
from common import Run, rate

import qutip_rqa as rqa


def plain_diagonalisation(n: int) -> tuple[float, float, float]:
    """Figure 7's q = −4 by eigh alone: the minimum gap, the success and the largest entry."""
    driver = -sum(qutip.expand_operator(qutip.sigmax(), [2] * n, i) for i in range(n)).full().real
    energies, p = rqa.PSpin(n, 3).energies(), np.full(2**n, 0.5**n)
    gap, largest = np.inf, 0.0
    for s in np.linspace(0, 1, 1001):
        diagonal = s * energies + 10 * s * rqa.local_entropy(p, -4, 10 * s)
        levels, vectors = np.linalg.eigh((1 - s) * driver + np.diag(diagonal))
        p = vectors[:, 0] ** 2
        gap, largest = min(gap, levels[1] - levels[0]), max(largest, diagonal.max())
    return gap, p[0], largest


def main(run: Run) -> None:
    problems = perceptrons.instances(run.count(quick=20, full=200), "sign")
    printed = perceptrons.reinforced(run, problems, {}, beta=200)
    run.say(f"the cost as printed, on {len(problems)} instances: {rate(printed)}")
    run.say(
        "plain eigh: gap {:.3g}, success {:.3g}, entries to {:.0e}".format(
            *plain_diagonalisation(6)
        )
    )

    bounds = {"r": [(-4, 4)] * 6, "q": (-2, 2), "lam": (0, 1)}
    options = {"method": "split", "options": {"atol": 1e-3}, "executor": run.workers}
    run.say(str(rqa.tune(rqa.evolve, rqa.PSpin(8, 3), bounds, duration=5, **options)))
