"""The gradient of a study's objective by its parameters, from those of its runs."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._curves import functions
from .._curves.tables import Curves
from ..anneal import Anneal
from ..dynamics import evolve
from ..dynamics.batches import score_all
from ..dynamics.scoring import NAMES, OBJECTIVES
from .job import Outcome, Study
from .measures import as_plain
from .search import Box

# What each parameter moves, among the things that `gradient` has slopes for.
_MOVES = {"gamma": ["A"], "path": ["A", "B"], **{name: [name] for name in NAMES}}
_PASSED = ("threads", "c_ops", "initial_state", "options", "stiffness_limit")
_NOT_NEEDED = ("duration", "seed", "times", "e_ops", "check_sensitivity", "progress_bar")
_AS_BY_DEFAULT = {"method": "split", "bath": None, "runs": 1}
_TOLERANCE = 3e-5  # of the state, which leaves a probability within about 1e-6
_ENTRIES_IN_A_JOB = 1 << 12  # so that a job outweighs the cost of sending it


@dataclass(frozen=True)
class SlopeJob:
    """Its measures are sums over the problems."""

    anneal: Anneal
    problems: list[Any]
    objective: str
    wrt: list[str]
    arguments: dict[str, Any]

    def measures(self) -> dict[str, Any]:
        given = self.anneal, self.arguments["duration"], self.problems, self.objective, self.wrt
        passed = {name: x for name, x in self.arguments.items() if name in _PASSED}
        passed["options"] = {"atol": _TOLERANCE, **(passed.get("options") or {})}
        if passed.get("initial_state") is None:  # the final scores warn of an excited start
            passed["initial_state"] = "driver"
        found = score_all(*given, **passed, check_sensitivity=False, check_slopes=False)
        slopes = [np.hstack([x.slopes[name] for name in self.wrt]) for x in found]
        return as_plain({"value": sum(x.value for x in found), "slopes": np.sum(slopes, axis=0)})

    def __call__(self) -> Outcome:
        try:
            return Outcome(self.measures())
        except Exception as error:
            return Outcome.failure(error)


class Slopes:
    """For the parameters of one box, beside ``fixed`` ones."""

    def __init__(self, study: Study, objective: str, box: Box, fixed: dict[str, Any]) -> None:
        self.study, self.objective, self.box, self.fixed = study, objective, box, fixed
        _require_gradient(study, objective, box.bounds)
        self.wrt = [x for x in NAMES if any(x in _MOVES[name] for name in box.bounds)]

    def check(self) -> None:
        """Raise now whatever would stop every trial."""
        middle = np.full(self.box.size, 0.43)
        self.chain(middle)
        job = next(self.jobs(middle, range(1)))[1]
        job.arguments["duration"] *= 1e-9  # long enough to be refused
        replace(job, objective="energy").measures()

    def _prepared(self, point: np.ndarray) -> tuple[Anneal, dict[str, Any]]:
        return self.study.job(0, 0, self.fixed | self.box.parameters(point)).prepared()

    def jobs(self, point: np.ndarray, instances: range) -> Iterator[tuple[int, SlopeJob]]:
        """Each with its first instance. How they are grouped does not depend on the executor."""
        anneal, arguments = self._prepared(point)
        bits = len(anneal._dims) * (1 if arguments.get("c_ops") is None else 2)
        count = max(_ENTRIES_IN_A_JOB >> max(bits, 7), 4 if bits <= 20 else 1)
        for first in instances[::count]:
            problems = self.study.problems[first : min(first + count, instances.stop)]
            yield first, SlopeJob(anneal, problems, self.objective, self.wrt, arguments)

    def _values(self, point: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """The corners of the functions that move, and all that has a slope."""
        anneal, arguments = self._prepared(point)
        corners, q = [], anneal.reinforcement.q if anneal.reinforcement else 0.0
        values: dict[str, Any] = {"q": q, "duration": arguments["duration"]}
        for name, (_, function) in zip(NAMES, Curves(anneal._functions()).functions, strict=False):
            if name in self.wrt:
                if (s := functions.corners(function)) is None:
                    raise _no_values(name)
                corners.append((name, s.tolist()))
                kept = 1 if functions.is_constant(function) else None
                values[name] = functions.at_corners(function, s)[:kept]
        return corners, np.hstack([values[name] for name in self.wrt])

    def chain(self, point: np.ndarray) -> np.ndarray:
        """How those values move with each coordinate. They are nearly linear in it."""
        corners, values = self._values(point)
        rows = []
        for direction in np.diag(np.where(point < 0.5, 1e-7, -1e-7)):
            moved_corners, moved = self._values(point + direction)
            for before, after in zip(corners, moved_corners, strict=True):
                if before != after:
                    raise _no_values(before[0])
            rows.append((moved - values) / direction.sum())
        return np.array(rows)


def _no_values(name: str) -> ValueError:
    return ValueError(
        f"optimizer='gradient' needs {name} to be straight between fixed points, which 'path' or "
        "'gamma' on this schedule does not give. Tune 'A' and 'B', in baseline too, or use the "
        "default optimizer."
    )


def _require_gradient(study: Study, objective: str, names: Collection[str]) -> None:
    arguments = study.arguments.items()
    others = {
        name: x for name, x in arguments if name not in {*_PASSED, *_NOT_NEEDED, *study.of_anneal}
    }
    others = {name: x for name, x in others.items() if x not in (None, _AS_BY_DEFAULT.get(name))}
    if study.solver is not evolve:
        reason = "needs evolve as the solver"
    elif objective not in OBJECTIVES:
        reason = f"needs one of the objectives {', '.join(map(repr, OBJECTIVES))}"
    elif unknown := set(names) - _MOVES.keys():
        reason = f"has no slope for {sorted(unknown)}, only for {', '.join(_MOVES)}"
    elif others:
        reason = f"runs the method 'split', so it cannot take this {' or '.join(others)}"
    else:
        return
    raise ValueError(f"optimizer='gradient' {reason}; the default optimizer needs no gradient")
