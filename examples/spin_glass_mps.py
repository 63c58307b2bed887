"""The Kibble–Zurek law on a chain, and a spin glass of 32 spins against the size of the bonds.

The glass is the diamond lattice of A. D. King et al., arXiv:2403.00910. Its files,
diamond-32.npz and ADV1.csv, are not shipped; without their folder, only the chain is run.

Usage: python examples/spin_glass_mps.py [figure.png [folder]]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qutip_rqa as rqa

PUBLISHED, BONDS = -17.61, (4, 8, 16, 32, 48)


def kinks(ax) -> None:
    n, durations = 128, np.array([2, 4, 8, 16, 32])
    anneal = rqa.Anneal(rqa.Ising(None, {(k, k + 1): -1.0 for k in range(n - 1)}))
    energies = np.array([rqa.evolve_mps(anneal, x, times=[x]).final_energy for x in durations])
    density = (1 + energies / (n - 1)) / 2
    slope, _ = np.polyfit(np.log(durations[1:]), np.log(density[1:]), 1)
    print(f"kinks: {density.round(5)}; from a duration of 4 on, the exponent is {slope:.3f}")
    ax.loglog(durations, density, "o", color=rqa.COLORS[0], label="128 spins")
    ax.loglog(
        durations, density[-1] * (durations / 32) ** -0.5, color="gray", label="exponent −1/2"
    )
    ax.set(xlabel="duration", ylabel="kinks for each bond", title="a ferromagnetic chain")
    ax.minorticks_off()
    ax.set_xticks(durations, map(str, durations))
    ax.set_yticks([0.05, 0.1, 0.2], ["0.05", "0.1", "0.2"])
    ax.legend(frameon=False)


def glass(ax, folder: Path) -> None:
    data = np.load(folder / "diamond-32.npz")
    problem = rqa.Ising(
        None, dict(zip(zip(data["i"], data["j"], strict=True), data["Jij"], strict=True))
    )
    s, field, coupling = np.loadtxt(folder / "ADV1.csv").T
    end = np.argmax(field < 0.004 * coupling) + 1  # after this the energy no longer changes
    weights = (
        rqa.piecewise(2 * np.pi * x[:end], s=s[:end] / s[end - 1]) for x in (field, coupling)
    )
    anneal, duration, energies = rqa.Anneal(problem, rqa.Schedule(*weights)), 7 * s[end - 1], []
    for bond in BONDS:
        start, given = time.time(), {"tolerance": 0.03, "times": [duration], "threads": 2}
        with warnings.catch_warnings(action="ignore", category=rqa.TruncationWarning):
            result = rqa.evolve_mps(anneal, duration, max_bond=bond, **given)
        energies.append(result.final_energy)
        print(
            f"bond {bond}: energy {result.final_energy:.3f}, "
            f"discarded weight {result.discarded_weight:.2g}, "
            f"estimated error of a spin {result.truncation_error:.2g}, {time.time() - start:.0f} s",
            flush=True,
        )
    ax.semilogx(BONDS, energies, "o-", color=rqa.COLORS[0], base=2)
    ax.axhspan(PUBLISHED - 0.06, PUBLISHED + 0.06, color="gray", alpha=0.3, label="published")
    ax.set(xlabel="max_bond", ylabel="final energy", title="a spin glass after 7 ns")
    ax.set_xticks(BONDS, map(str, BONDS))
    ax.legend(frameon=False)


if __name__ == "__main__":
    figure = Figure(figsize=(7.5, 3.1), layout="constrained")
    axes = figure.subplots(1, 1 + len(sys.argv[2:3]), squeeze=False)[0]
    kinks(axes[0])
    if sys.argv[2:]:
        glass(axes[1], Path(sys.argv[2]))
    figure.savefig(sys.argv[1] if sys.argv[1:] else "spin_glass_mps.png", dpi=130)
