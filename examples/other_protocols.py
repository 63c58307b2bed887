"""Reinforcement beside a catalyst, a counterdiabatic field and QAOA, all at the same action.

The action is the duration times the mean width of H.
docs/findings/does-it-help.md explains the study.

Usage: python examples/other_protocols.py [figure.png]
"""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from does_it_help import FAMILIES, INTERVAL, PERCENTILES, UNSEEN, resampled, speedups
from matplotlib.figure import Figure
from scipy.optimize import approx_fprime, minimize
from threadpoolctl import threadpool_limits

import qutip_rqa as rqa

PROTOCOLS = ("schedule", "XX catalyst", "counterdiabatic Y", "QAOA")
SIZES, TRAINING, VALUES = (8, 12), range(1000, 1048), 9
ROUNDS, TRIALS = 3, 50
RUN = {"initial_state": "driver", "check_sensitivity": False, "options": {"atol": 1e-3}}
Point = dict[str, np.ndarray]


def operator_of(protocol: str, problem: rqa.Problem) -> tuple[rqa.PauliSum, float]:
    """The protocol's term, and the width of its spectrum."""
    n = problem.n
    if protocol == "XX catalyst":
        pairs = itertools.combinations(range(n), 2)
        return rqa.PauliSum({f"X{i} X{j}": 2 / n for i, j in pairs}), n
    if protocol != "counterdiabatic Y":
        return rqa.PauliSum({}), 0.0
    # This is the one-site part of i[H0, Hp], which follows each spin's own field.
    energies = problem.energies().reshape([2] * n)
    fields = [-np.diff(energies, axis=k).mean() / 2 for k in range(n)]
    return rqa.PauliSum({f"Y{k}": h for k, h in enumerate(fields)}), 2 * np.abs(fields).sum()


def anneal_at(point: Point, protocol: str, problem: rqa.Problem, term: rqa.PauliSum) -> rqa.Anneal:
    """Under layers, the reinforcement acts together with the problem."""
    if protocol == "QAOA":
        schedule = rqa.Schedule.layers(point["B"] / VALUES, point["A"] / VALUES)
        curves = {"r": rqa.steps(np.kron(point.get("r", [0]), [2, 0]))}
        curves["lam"] = rqa.steps(np.repeat(point.get("lam", [0]), 2))
    else:
        curves = {name: rqa.piecewise(x) for name, x in point.items() if name != "q"}
        schedule = rqa.Schedule(curves["A"], curves["B"])
    feedback = (
        rqa.Reinforcement(curves["r"], point["q"][0], curves["lam"]) if "r" in point else None
    )
    terms = {"c": (term, curves["c"])} if "c" in point else None
    return rqa.Anneal(problem, schedule, feedback, terms=terms)


def by_point(derivatives: dict, protocol: str, names: list[str]) -> np.ndarray:
    if protocol == "QAOA":
        own = {"A": derivatives["betas"] / VALUES, "B": derivatives["gammas"] / VALUES}
        own |= {
            "r": 2 * derivatives["r"][::2],
            "lam": derivatives["lam"].reshape(-1, 2).sum(axis=1),
        }
        derivatives = derivatives | own
    return np.hstack([derivatives[name] for name in names])


class Study:
    """One protocol on some problems of one size."""

    def __init__(self, protocol: str, problems: list) -> None:
        self.protocol, self.problems, self.n = protocol, problems, problems[0].n
        self.terms, widths = zip(*(operator_of(protocol, x) for x in problems), strict=True)
        spread = np.mean([np.ptp(x.energies()) for x in problems])
        self.widths = {"A": 2 * self.n, "B": spread, "c": np.mean(widths)}

    def anneals(self, point: Point) -> list[rqa.Anneal]:
        pairs = zip(self.problems, self.terms, strict=True)
        return [anneal_at(point, self.protocol, *pair) for pair in pairs]

    def mean_size(self, values: np.ndarray) -> float:
        """Of a curve's absolute value, which is rounded at 0 so that it has a derivative."""
        if self.protocol != "QAOA":
            values = np.interp((np.arange(64) + 0.5) / 64, np.linspace(0, 1, VALUES), values)
        return np.hypot(values, 1e-3).mean()

    def plain_width(self, point: Point) -> float:
        return sum(
            x * self.mean_size(point[name]) for name, x in self.widths.items() if name in point
        )

    def widest_feedback(self, point: Point) -> float:
        """The mean of |r| times the largest S that any state could have."""
        if "r" not in point:
            return 0.0
        q = point["q"][0] or 1e-12
        return self.mean_size(point["r"] * self.n * -np.expm1(-4 * point["lam"] * q) / q)

    def feedback_width(self, point: Point, duration: float) -> float:
        """What the reinforcement adds to the spread of the diagonal, as measured."""
        if "r" not in point:
            return 0.0
        given = RUN | {"times": duration * (np.arange(72) + 0.5) / 72}
        given["options"] = RUN["options"] | {"store_spread": True}
        both = ((x, x.replace(reinforcement=None)) for x in self.anneals(point)[:12])
        spreads = [[rqa.evolve(x, duration, **given).spread.mean() for x in pair] for pair in both]
        return float(np.mean(spreads, axis=0) @ [1, -1])


def tuned(study: Study, is_reinforced: bool) -> tuple[Point, float]:
    """The best point, and its duration. The action is that of the linear anneal of duration 10."""
    s = np.linspace(0, 1, VALUES)
    start, limits = {"A": 1 - s, "B": s}, {"A": (0, 4), "B": (0, 4)}
    action = 10 * study.plain_width(start)
    if study.widths["c"]:
        start["c"], limits["c"] = 0 * s, (-4, 4)
    if is_reinforced:
        start |= {"r": 0 * s + 0.02, "lam": 0 * s + 0.5, "q": np.zeros(1)}
        limits |= {"r": (-4, 4), "lam": (0.05, 1), "q": (-2, 2)}
    x, ends, fraction = (
        np.hstack(list(start.values())),
        np.cumsum(list(map(len, start.values()))),
        0.5,
    )

    def point_at(x: np.ndarray) -> Point:
        return dict(zip(start, np.split(x, ends[:-1]), strict=True))

    def duration_at(x: np.ndarray) -> float:
        point = point_at(x)
        return action / (study.plain_width(point) + fraction * study.widest_feedback(point))

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        anneals, duration = study.anneals(point_at(x)), duration_at(x)
        found = [
            rqa.gradient(anneal, duration, objective="log_success", **RUN) for anneal in anneals
        ]
        gradient = np.mean(
            [by_point(each, study.protocol, list(start)) for _, each in found], axis=0
        )
        gradient += np.mean([each["duration"] for _, each in found]) * approx_fprime(x, duration_at)
        return -np.mean([value for value, _ in found]), -gradient

    bounds = [limits[name] for name in start for _ in start[name]]
    for _ in range(ROUNDS):
        x = minimize(loss, x, jac=True, bounds=bounds, options={"maxfun": TRIALS}).x
        if is_reinforced:  # the state decides how much of the widest S is met
            measured = study.feedback_width(point_at(x), duration_at(x))
            fraction = np.clip(measured / study.widest_feedback(point_at(x)), 0.05, 1)
    return point_at(x), duration_at(x)


def actions_to_solution(family: str, protocol: str, is_reinforced: bool) -> dict[int, np.ndarray]:
    """For each size and unseen problem. The action of a run is measured again at each size."""
    threadpool_limits(1)
    training = Study(protocol, [FAMILIES[family](SIZES[0], seed) for seed in TRAINING])
    (point, duration), found = tuned(training, is_reinforced), {}
    for n in SIZES:
        study = Study(protocol, [FAMILIES[family](n, seed) for seed in UNSEEN])
        runs = (rqa.evolve(x, duration, times=[duration], **RUN) for x in study.anneals(point))
        plain, added = study.plain_width(point), study.feedback_width(point, duration)
        success = np.array([x.success_probability for x in runs])
        found[n] = rqa.time_to_solution(success, duration * (plain + added))
        print(
            f"{family} {n}, {protocol}{', reinforced' * is_reinforced}: action "
            f"{duration * (plain + added):.0f}, with {added / (plain + added):.0%} for feedback; "
            f"median success {np.median(success):.3f}",
            flush=True,
        )
    return found


def draw(results: dict, path: str) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for family, axes in zip(FAMILIES, grid, strict=True):
        for ax, (title, percentile) in zip(axes, PERCENTILES.items(), strict=True):
            baseline = results[family, "schedule", False][SIZES[-1]]
            for is_reinforced, label in enumerate(("without reinforcement", "with reinforcement")):
                own = [results[family, x, bool(is_reinforced)][SIZES[-1]] for x in PROTOCOLS]
                ratios = np.percentile(baseline, percentile) / np.percentile(
                    own, percentile, axis=1
                )
                draws = [resampled(baseline, percentile) / resampled(x, percentile) for x in own]
                errors = abs(np.percentile(draws, INTERVAL, axis=1) - ratios)
                style = {"fmt": "o", "color": rqa.COLORS[is_reinforced], "label": label}
                ax.errorbar(
                    ratios, np.arange(4) + 0.24 * is_reinforced - 0.12, xerr=errors, **style
                )
            ax.axvline(1, color="gray", linewidth=0.8)
            ax.set(
                title=f"{family}, {title}", yticks=range(4), yticklabels=PROTOCOLS, ylim=(3.5, -0.5)
            )
    figure.supxlabel(f"speedup over the tuned schedule at equal energy, on {SIZES[-1]} spins")
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    cases = list(itertools.product(FAMILIES, PROTOCOLS, (False, True)))
    with ProcessPoolExecutor() as pool:
        found = pool.map(actions_to_solution, *zip(*cases, strict=True))
        results = dict(zip(cases, found, strict=True))
    for n, (family, protocol, is_reinforced) in itertools.product(SIZES, cases):
        ratios = speedups(
            results[family, "schedule", False][n], results[family, protocol, is_reinforced][n]
        )
        print(f"=> {family} {n}, {protocol}{', reinforced' * is_reinforced}: {ratios}")
    draw(results, sys.argv[1] if sys.argv[1:] else "other_protocols.png")
