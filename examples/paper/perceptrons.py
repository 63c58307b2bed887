"""The instances and the three annealers that the perceptron scripts share."""

from typing import Any

from common import Run

import qutip_rqa as rqa

SIZE = {"slices": 100, "steps": 100, "moves": "local", "target": 0}


def instances(count: int, cost: str = "errors") -> list[rqa.Perceptron]:
    return [rqa.Perceptron.random(200, 160, seed, cost) for seed in range(count)]


def reinforcement(q: float = -4, lam: float = 0.5, rise: float = 0.005) -> rqa.Reinforcement:
    """r rises by ``rise`` in each of 100 steps."""
    return rqa.Reinforcement(rqa.ramp(0, 100 * rise), q, lam)


def reinforced(run: Run, problems: list, grid: dict, **options: Any) -> Any:
    anneal = rqa.Anneal(problems[0], rqa.Schedule.constant(), reinforcement())
    return run.sweep("rQA", rqa.pimc, anneal, grid, problems=problems, **SIZE, **options)


def standard(run: Run, problems: list, grid: dict, **options: Any) -> Any:
    anneal = rqa.Anneal(problems[0], rqa.Schedule.linear())
    return run.sweep("QA", rqa.pimc, anneal, grid, problems=problems, **SIZE, **options)


def classical(run: Run, problems: list, steps: int = 10**4, **options: Any) -> Any:
    """10^4 steps are as many attempts as a quantum run."""
    options = {"beta": rqa.ramp(0.01, 10.01), "sweeps": 10, "runs": 16, "target": 0, **options}
    solver = rqa.simulated_annealing
    return run.sweep(f"SA{steps}", solver, problems[0], problems=problems, steps=steps, **options)
