"""The minimum gap of the p = 3 model against its size, with and without reinforcement."""

import numpy as np
from matplotlib.figure import Figure

import qutip_rqa as rqa

SIZES = [10, 20, 40, 60, 80, 120, 160, 200, 240]
TERMS = {"none": None} | {
    f"q = {q}": rqa.Reinforcement(r=rqa.ramp(0, 10), q=q, lam=rqa.ramp(0, 10)) for q in (2, 0, -4)
}


def main() -> None:
    anneal = rqa.Anneal(rqa.PSpin(10, 3), sector="symmetric")
    problems = {n: rqa.PSpin(n, 3) for n in SIZES}
    data = rqa.sweep(rqa.track, anneal, {"reinforcement": TERMS}, problems=problems, refine=True)
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    ax = figure.subplots()
    for label, color in zip(TERMS, rqa.COLORS, strict=False):
        line = data.sel(reinforcement=label)
        gaps = line.min_sector_gap.values
        ax.semilogy(SIZES, gaps, "o-", color=color, label=label, markersize=4)
        decay = -np.polyfit(SIZES[-4:], np.log(gaps[-4:]), 1)[0]
        print(f"{label:>6}: gaps {np.array2string(gaps, formatter={'all': '{:.3g}'.format})}")
        print(f"        exp(-{decay:.4f} N) at the end; least success {line.success.min():.4f}")
    ax.set(xlabel="spins N", ylabel="minimum gap")
    ax.legend(frameon=False)
    figure.savefig("gap_scaling.png", dpi=130)


if __name__ == "__main__":
    main()
