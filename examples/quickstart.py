"""Standard against reinforced annealing, with and without noise.

Usage: python examples/quickstart.py [problem file [format]]
"""

import sys

from matplotlib.figure import Figure

import qutip_rqa as rqa

DURATION, RATE = 6.0, 0.02
PICTURE = "quickstart.png"


def in_real_time(problem: rqa.Problem, reinforcement: rqa.Reinforcement, ax) -> None:
    noise = {"closed": None}
    if problem.n <= 8:
        noise["dephased"] = rqa.noise.dephasing(problem.n, RATE)
    else:
        print("(a density matrix of this size is slow, so noise is left out; see rqa.trajectories)")
    for name, term, color in (
        ("standard", None, "#0072B2"),
        ("reinforced", reinforcement, "#D55E00"),
    ):
        for (kind, c_ops), dashes in zip(noise.items(), ("-", "--"), strict=False):
            result = rqa.evolve(rqa.Anneal(problem, reinforcement=term), DURATION, c_ops=c_ops)
            print(f"{name:>10}, {kind:<8}: success probability {result.success_probability:.4f}")
            result.plot(ax, label=f"{name}, {kind}", color=color, linestyle=dashes)


def by_monte_carlo(problem: rqa.Problem, ax) -> None:
    print("(too large for a quick state vector, so this is Monte Carlo)")
    result = rqa.solve(problem, time_limit=2, seed=1)
    print(result)
    result.plot(ax)


def main() -> None:
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    ax = figure.subplots()
    problem = rqa.read_problem(*sys.argv[1:3]) if sys.argv[1:] else rqa.Search(0.1)
    print(problem)
    if isinstance(problem, rqa.Search):
        in_real_time(problem, rqa.Reinforcement(r=-0.85, q=0.01), ax)
    elif problem.n <= 14:
        in_real_time(problem, rqa.Reinforcement(r=rqa.ramp(0.25, 0), q=-2, lam=0.5), ax)
    else:
        by_monte_carlo(problem, ax)
    figure.savefig(PICTURE, dpi=130)
    print(f"saved {PICTURE}")


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError, ImportError, MemoryError, rqa.StiffnessError) as error:
        sys.exit(f"error: {error}")
