"""Minimising within bounds and a budget, with or without a gradient."""

import contextlib
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import differential_evolution, minimize

from ..._curves.curve import Parameter
from ..._curves.functions import Steps
from ..._guards import checks

Bounds = Mapping[str, ArrayLike]
Parameters = dict[str, float | tuple[float, ...]]
Losses = Callable[[np.ndarray], np.ndarray]
LEAST_BUDGET = 10
_GLOBAL_FRACTION = 1 / 3
_MOST_STARTS = 2000
_MOST_DESCENTS = 50


def free_values(bounds: Mapping[str, np.ndarray]) -> int:
    return sum(int(np.count_nonzero(np.diff(pairs))) for pairs in bounds.values())


class Box:
    """Named bounds as the unit cube. ``weights`` are the controls' values that they may replace."""

    def __init__(
        self,
        name: str,
        bounds: Bounds,
        whole: Collection[str] = (),
        weights: Mapping[str, Parameter] | None = None,
    ) -> None:
        checks.instance(name, bounds, Mapping)
        self.whole, self.weights = whole, weights or {}
        self.bounds = {key: checks.real_array(f"{name}[{key!r}]", x) for key, x in bounds.items()}
        for key, pairs in self.bounds.items():
            shaped = pairs.ndim in (1, 2) and pairs.shape[-1] == 2 and pairs.size
            if not shaped or np.diff(pairs).min() < 0 or not np.diff(pairs).any():
                raise ValueError(
                    f"{name}[{key!r}] must be (low, high) with low < high, or a list of such "
                    f"pairs, of which some may have low = high; got {checks.brief(bounds[key])}"
                )
        self.size = free_values(self.bounds)
        if not self.size:
            raise ValueError(f"{name} must name at least one parameter")

    def parameters(self, point: np.ndarray) -> Parameters:
        found, fractions = {}, iter(point.tolist())
        for name, pairs in self.bounds.items():
            values = []
            for low, high in pairs.reshape(-1, 2).tolist():
                value = min(low + next(fractions) * (high - low), high) if low < high else low
                values.append(round(value) if name in self.whole else value)
            if name == "A" and name in self.weights and values[0] == 0:
                # A run starts in the ground state of A(0) H0, so that must not vanish.
                values[0] = 1e-9 * float(pairs.flat[1] or pairs.flat[0] or pairs.max())
            found[name] = values[0] if pairs.ndim == 1 else tuple(values)
        return found

    def neutral(self) -> np.ndarray:
        """The point nearest to no reinforcement on the schedule as given."""
        fractions = []
        for name, pairs in self.bounds.items():
            low, high = pairs.reshape(-1, 2).T
            straight = np.linspace(0, 1, len(low) + 2)[1:-1]
            wanted: Any = {"r": 0, "gamma": 1, "path": straight}.get(name, (low + high) / 2)
            if name in self.weights:
                s = np.linspace(0, 1, len(low)).tolist() if len(low) > 1 else [0.5]
                curve, nodes, _, unit = self.weights[name]
                if isinstance(curve.function, Steps) and nodes is not None:
                    s = nodes[np.arange(len(low)) * len(nodes) // len(low)].tolist()
                wanted = np.array(list(map(curve, s))) / unit
            fractions.append((wanted - low)[low < high] / (high - low)[low < high])
        return np.concatenate(fractions).clip(0, 1)


class _Stop(Exception):
    """Passes through SciPy, which would disguise a ValueError or TypeError of ours."""


def minimise(
    losses: Losses, start: np.ndarray, budget: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Every point tried and its loss, in order. ``losses`` takes points as rows; inf is failure."""
    tried: dict[tuple[float, ...], float] = {}

    def counted(points: np.ndarray) -> np.ndarray:
        rows = list(map(tuple, points.clip(0, 1).tolist()))
        new = [row for row in dict.fromkeys(rows) if row not in tried]
        if allowed := new[: budget - len(tried)]:
            try:
                tried.update(zip(allowed, losses(np.array(allowed)).tolist(), strict=True))
            except (TypeError, ValueError) as error:
                raise _Stop from error
        if len(allowed) < len(new):
            raise _Stop from None
        return np.array([tried[row] for row in rows])

    def so_far() -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(tried)), np.array(list(tried.values()))

    try:
        _evolve(counted, start, int(_GLOBAL_FRACTION * budget), np.random.default_rng(seed))
        _descend(counted, *so_far(), budget)
    except _Stop as stop:
        if stop.__cause__ is not None:
            raise stop.__cause__ from None
    return so_far()


def follow_gradient(
    loss_and_gradient: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    budget: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """As `minimise`, by L-BFGS-B: from the start, then from near the best point or anywhere."""
    points: list[np.ndarray] = []
    losses: list[float] = []
    random = np.random.default_rng(seed)

    def counted(point: np.ndarray) -> tuple[float, np.ndarray]:
        if len(points) == budget:
            raise _Stop
        loss, gradient = loss_and_gradient(point := point.clip(0, 1))
        points.append(point)
        losses.append(loss)
        if loss == np.inf:  # a finite wall lets the line search step back
            worst = max((x for x in losses if x < np.inf), default=0.0)
            return (worst + abs(worst)) / unit + 1, np.zeros_like(point)
        return loss / unit, gradient / unit

    unit = 1.0
    with contextlib.suppress(_Stop):
        for restart in itertools.count():
            first = counted(start)
            # The tolerances below then hold however small the objective is.
            size = float(np.linalg.norm(first[1])) * 3 or 1.0
            known, unit = {start.tobytes(): (first[0] / size, first[1] / size)}, unit * size
            minimize(
                lambda x, known=known: known.pop(x.tobytes(), None) or counted(x),
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=[(0, 1)] * len(start),
                options={"maxfun": max(budget // 2, 70), "maxcor": 30, "ftol": 1e-6, "gtol": 1e-5},
            )
            near_best = points[int(np.argmin(losses))] + random.normal(0, 0.2, len(start))
            start = random.random(len(start)) if restart % 2 else near_best.clip(0, 1)
    return np.array(points), np.array(losses)


def _evolve(losses: Losses, start: np.ndarray, budget: int, random: np.random.Generator) -> None:
    members = int(np.clip(budget / 3, 5, 15 * len(start)))
    strata = np.array([random.permutation(members) for _ in start]).T  # a Latin hypercube
    population = (strata + random.random(strata.shape)) / members
    population[0] = start
    differential_evolution(
        lambda columns: losses(columns.T),
        [(0, 1)] * len(start),
        strategy="currenttobest1bin",
        maxiter=max(budget // members - 1, 0),
        init=population,
        tol=0,
        rng=random,
        polish=False,
        updating="deferred",
        vectorized=True,
    )


def _descend(losses: Losses, points: np.ndarray, values: np.ndarray, budget: int) -> None:
    """From the best point, and then from those farthest from any better one.

    The latter are the likeliest to lie in the basin of another optimum.
    """
    order = np.argsort(values)[: min(np.isfinite(values).sum(), _MOST_STARTS)]
    points, values = points[order], values[order]
    isolation = [np.inf]
    for k in range(1, len(points)):
        isolation.append(np.linalg.norm(points[:k] - points[k], axis=1).min())
    ceiling = 2 * values[-1] - values[0]  # stands for a failure, which no quadratic model fits
    unit = math.ldexp(1.0, math.frexp(abs(values).max())[1])  # COBYQA has absolute thresholds
    for k in np.argsort(isolation)[::-1][:_MOST_DESCENTS]:
        minimize(
            lambda x: np.nan_to_num(losses(x[None])[0], posinf=ceiling) / unit,
            points[k],
            method="COBYQA",
            bounds=[(0, 1)] * points.shape[1],
            options={"initial_tr_radius": 0.1, "final_tr_radius": 1e-3, "maxfev": budget},
        )
