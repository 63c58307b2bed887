"""The unreinforced baseline of a tuned anneal: its freedom, and its energy budget."""

from typing import Any

import numpy as np

from ..._curves.curve import ANGLES
from ...anneal import Anneal
from ..runs.job import Study
from ..runs.parameters import OF_SCHEDULE, of_feedback
from .search import Box, Parameters, free_values

UNREINFORCED = {"reinforcement": None}
_TRIALS_FOR_A_POINT = 75  # with fewer the search falls short, which would flatter reinforcement
_POINTS_OF_B = 5
_MIDPOINTS = (np.arange(512) + 0.5) / 512


def baseline_box(study: Study, box: Box, baseline: Any, budget: int) -> Box | None:
    if baseline is True:
        if study.anneal.reinforcement is None and "r" not in box.bounds:
            return None  # the search is its own baseline
        baseline = {
            name: x for name, x in box.bounds.items() if name not in of_feedback(study.anneal)
        }
        schedule = study.anneal.schedule
        if baseline.keys() & {"A", "B", *ANGLES} & study.of_anneal:
            pass
        elif study.anneal._has_layers:
            for name, angles in schedule._angles().items():
                baseline[name] = [(-2 * abs(angles).max() or -1, 2 * abs(angles).max() or 1)] * len(
                    angles
                )
        elif schedule(0.0) == schedule(0.5) == schedule(1.0):
            baseline.setdefault("gamma", (0.25, 4))
        else:
            freedom = box.size - free_values(baseline)
            points = max(min(freedom, budget // _TRIALS_FOR_A_POINT), 3)
            baseline.setdefault("path", [(0, 1)] * points)
    elif baseline is False or baseline is None:
        return None
    plain = Box("baseline", baseline, box.whole, box.weights)
    if reinforced := plain.bounds.keys() & of_feedback(study.anneal):
        raise ValueError(f"baseline has no reinforcement, so it cannot tune {sorted(reinforced)}")
    study.check_names(plain.bounds)
    return plain


def narrower(
    bounds: dict[str, np.ndarray], than: dict[str, np.ndarray], anneal: Anneal
) -> list[str]:
    """The parameters of the schedule and the terms in which the first bounds leave less freedom."""

    def holds(wide: np.ndarray | None, narrow: np.ndarray) -> bool:
        if wide is None or wide.size < narrow.size:
            return False
        if wide.shape != narrow.shape:
            return wide.min() <= narrow.min() and wide.max() >= narrow.max()
        return bool(((wide - narrow) * [-1, 1] >= 0).all())

    names = dict.fromkeys([*OF_SCHEDULE, *(weight.name for weight in anneal._weights())])
    return [x for x in names if x in than and not holds(bounds.get(x), than[x])]


class EnergyBudget(Box):
    """A box in which B may take any shape, as long as the mean of |B| is at most ``mean``.

    It holds all that the box that it comes from does.
    """

    def __init__(self, study: Study, box: Box, mean: float) -> None:
        self.study, (driver, problem) = study, study.anneal.schedule._curves()
        if study.anneal._has_layers or box.bounds.keys() & set(ANGLES) & study.of_anneal:
            raise ValueError(
                "equal_energy reshapes B, which would undo the layers; give the baseline wider "
                "bounds on 'gammas' instead"
            )
        highest = abs(problem.sample(_MIDPOINTS)).max()
        bounds = {"B": np.array([(0, highest or 1.0)] * _POINTS_OF_B), **box.bounds}
        if "B" not in box.bounds:  # a path would move the corners of B, so it gives way to A
            highest = abs(driver.sample(_MIDPOINTS)).max()
            if bounds.pop("path", None) is not None and "A" not in bounds:
                bounds["A"] = np.array([(0, highest or 1.0)] * _POINTS_OF_B)
        super().__init__("baseline", bounds, box.whole, box.weights)
        had = self._mean({"B": abs(self.bounds["B"]).max(axis=-1).tolist()})
        self.mean = max(mean, had)
        # Well above what a level B could have, so that it may start low and end high.
        self.bounds["B"] = self.bounds["B"] * (3 * self.mean / had)

    def _mean(self, parameters: Parameters) -> float:
        own = {name: x for name, x in parameters.items() if name in ("B", "path")}
        problem = self.study.job(0, 0, own).prepared()[0].schedule._curves()[1]
        return float(abs(problem.sample(_MIDPOINTS)).mean())

    def parameters(self, point: np.ndarray) -> Parameters:
        found = super().parameters(point)
        scaled = (np.array(found["B"]) / max(self._mean(found) / self.mean, 1)).tolist()
        return found | {"B": tuple(scaled) if isinstance(scaled, list) else scaled}
