"""Does reinforcement survive noise on many spins? It takes about five minutes on two cores.

Usage: python examples/noise_many_spins.py
"""

import numpy as np
from matplotlib.figure import Figure

import qutip_rqa as rqa
from qutip_rqa import piecewise

# Each side was tuned without noise, with A and B at most 1, on other random models of 8 spins.
TUNED = {
    "standard": {
        "schedule": rqa.Schedule(
            piecewise([1, 1, 1, 1, 0.64, 0.45, 0.32, 0.17, 0.25]),
            piecewise([0.3, 0.24, 0.53, 0.95, 1, 1, 1, 1, 1]),
        )
    },
    "reinforced": {
        "schedule": rqa.Schedule(
            piecewise([1, 1, 1, 1, 1, 0.62, 1, 0.84, 0.19]),
            piecewise([0.18, 0.81, 0.32, 0.51, 1, 1, 1, 1, 1]),
        ),
        "reinforcement": rqa.Reinforcement(
            piecewise([-0.49, -1, 0.2, 0.91, 0.38, -0.16, 0.91, 1, 1]),
            q=-2,
            lam=piecewise([0.98, 0.98, 0.47, 0.14, 0.18, 0.42, 0.46, 0.8, 0.98]),
        ),
    },
}
COUPLINGS, SIZES = [0.0, 0.003, 0.01, 0.03], [6, 12, 20, 30, 45, 60]
QUICK = {"check_sensitivity": False, "options": {"rtol": 1e-5, "atol": 1e-7}}


def random_models(ax) -> None:
    problems = [rqa.Ising.random(6, seed) for seed in range(100, 124)]
    grid = {"bath": {x: rqa.noise.OhmicBath(0.5, x, 10) if x else None for x in COUPLINGS}}
    success = {}
    for (name, parts), color in zip(TUNED.items(), rqa.COLORS, strict=False):
        anneal = rqa.Anneal(problems[0], **parts)
        data = rqa.sweep(
            rqa.evolve, anneal, grid, problems=problems, duration=5, initial_state="driver", **QUICK
        )
        success[name] = data.success.values
        ax.errorbar(COUPLINGS, *mean_and_error(success[name]), color=color, label=name)
        print(name, *np.round(mean_and_error(success[name]), 3))
    print("paired gain", *np.round(mean_and_error(success["reinforced"] - success["standard"]), 3))
    ax.set(xlabel="coupling to the bath", ylabel="mean success", title="random models of 6 spins")
    ax.legend(frameon=False)


def mean_and_error(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return rows.mean(axis=1), rows.std(axis=1, ddof=1) / np.sqrt(rows.shape[1])


def noisy_p_spin(anneal: rqa.Anneal, noisy: bool) -> dict[str, float]:
    n, sector = anneal.problem.n, {"sector": "symmetric"}
    c_ops = rqa.noise.dephasing(n, 0.02, **sector) + rqa.noise.relaxation(n, 0.01, **sector)
    anneal = anneal.replace(**sector)
    result = rqa.evolve(anneal, 10, c_ops=c_ops if noisy else None, times=[10], **QUICK)
    return {"success": result.success_probability, "magnetization": result.magnetization[0]}


def p_spin(ax) -> None:
    term = rqa.Reinforcement(rqa.ramp(0, 0.3), -2, 0.5)
    grid = {"reinforcement": {"standard": None, "reinforced": term}, "noisy": [False, True]}
    problems = {n: rqa.PSpin(n, 3) for n in SIZES}
    data = rqa.sweep(noisy_p_spin, problems[6], grid, problems=problems)
    for name, color in zip(grid["reinforcement"], rqa.COLORS, strict=False):
        for noisy, dashes in ((False, "--"), (True, "o-")):
            point, label = data.sel(reinforcement=name, noisy=noisy), "noisy" if noisy else "closed"
            ax.semilogy(SIZES, point.success, dashes, color=color, label=f"{name}, {label}")
            print(name, label, *(f"{x:.3g}" for x in point.success.values))
    ax.set(xlabel="spins", ylabel="success", title="the p = 3 model")
    ax.legend(frameon=False)


if __name__ == "__main__":
    figure = Figure(figsize=(8.5, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    random_models(left)
    p_spin(right)
    figure.savefig("noise_many_spins.png", dpi=130)
