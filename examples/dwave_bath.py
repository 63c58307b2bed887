"""A chain of 8 spins, annealed for 10 µs at 16 mK, with and without a pause and reinforcement.

Usage: python examples/dwave_bath.py [schedule.csv]

Without one of D-Wave's tables it uses curves of a similar shape. It takes a few minutes.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import qutip_rqa as rqa

DURATION = 10_000  # ns
PAUSE_AT = 0.42
CHAIN = rqa.Ising([-0.25] + [0] * 7, {(i, i + 1): -1 for i in range(7)})
BATH = rqa.noise.OhmicBath.from_lab_units(16, 1e-4, cutoff_ghz=4, equation="rates")


def main() -> None:
    if sys.argv[1:]:
        plain = rqa.Schedule.from_csv(sys.argv[1])
    else:
        plain = rqa.Schedule(lambda s: 31 * (1 - s) ** 5, lambda s: 0.8 + 26 * s * s)
    reached = PAUSE_AT / 2  # half of the time goes to the pause
    points = [(0, 0), (reached, PAUSE_AT), (reached + 0.5, PAUSE_AT), (1, 1)]
    grid = {
        "schedule": {"no pause": plain, "pause": rqa.Schedule.from_points(points, base=plain)},
        "reinforcement": {"standard": None, "reinforced": rqa.Reinforcement(0.2, 0, 0.5)},
    }
    data = rqa.sweep(
        rqa.evolve,
        CHAIN,
        grid,
        duration=DURATION,
        bath=BATH,
        options={"atol": 5e-5},
        check_sensitivity=False,  # the field on the first spin leaves no symmetry
        measure=lambda result: {"curve": result.success},
        progress_bar="text",
    )
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    ax = figure.subplots()
    for schedule, dashes in zip(grid["schedule"], ("-", "--"), strict=True):
        for term, color in zip(grid["reinforcement"], rqa.COLORS, strict=False):
            point, label = data.sel(schedule=schedule, reinforcement=term), f"{term}, {schedule}"
            print(f"{label}: {float(point.success):.4f}")
            times = np.linspace(0, DURATION / 1000, len(point.curve))
            ax.plot(times, point.curve, dashes, color=color, label=label)
    ax.set(xlabel="time (µs)", ylabel="success probability")
    ax.legend(frameon=False)
    figure.savefig("dwave_bath.png", dpi=130)


if __name__ == "__main__":
    main()
