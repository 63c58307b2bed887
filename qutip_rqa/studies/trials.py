"""Scoring candidate parameters on sets of problems."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._reporting.statistics import time_to_solution
from . import doubts
from .checkpoint import Checkpoint
from .execution import Runner
from .job import CHECKED_SOLVERS, SEEDS, Outcome, Study
from .search import Box, minimise
from .summaries import mean_and_error
from .tuned import Tuned

_NEVER_SOLVED = 1e3  # above the logarithm of any double


@dataclass
class Trials:
    """``training`` and ``scoring`` index the study's problems."""

    study: Study
    runner: Runner
    store: Checkpoint
    objective: str
    training: range
    scoring: range
    seed: int
    bar: Any
    last_error: str = ""

    def search(self, box: Box, budget: int, fixed: dict[str, Any]) -> Tuned:
        history: list[float] = []

        def losses(points: np.ndarray) -> np.ndarray:
            candidates = [fixed | box.parameters(point) for point in points]
            outcomes = self._outcomes(candidates, self.training, self.seed, self._unchecked)
            scores = self._overall(np.array([list(map(self._score, row)) for row in outcomes]))
            history.extend(scores.tolist())
            if np.isnan(history).all():
                raise RuntimeError(f"the first {len(history)} trials all failed: {self.last_error}")
            for _ in points:
                self.bar.update()
            if self.objective == "time_to_solution":
                scores = np.minimum(np.log(scores), _NEVER_SOLVED)
            signed = -scores if self.objective == "success" else scores
            return np.where(np.isnan(signed), np.inf, signed)

        points, found = minimise(losses, box.neutral(), budget, self.seed)
        best = int(found.argmin())
        return self.judged(box.parameters(points[best]), fixed, history[best], history)

    def judged(
        self,
        parameters: dict[str, Any],
        fixed: dict[str, Any],
        training_score: float = math.nan,
        history: Sequence[float] = (),
    ) -> Tuned:
        (outcomes,) = self._outcomes(
            [fixed | parameters], self.scoring, (self.seed + 1) % SEEDS, {}
        )
        scores = np.array(list(map(self._score, outcomes)))
        doubts.warn(
            lambda name, value: sum(
                bool(np.max(x.measures.get(name, 0)) > value) for x in outcomes
            ),
            f"the {len(outcomes)} problems used for the score",
            has_target=self.study.targets is not None,
        )
        finished = scores[~np.isnan(scores)]
        if len(finished) < len(scores):
            warnings.warn(
                f"the solver failed on {len(scores) - len(finished)} of the {len(scores)} problems "
                f"used for the score, which leaves them out: {self.last_error}",
                RuntimeWarning,
                stacklevel=3,
            )
        return Tuned(
            parameters=parameters,
            anneal=self.study.job(0, self.seed, fixed | parameters).prepared()[0],
            training_score=training_score,
            score=float(self._overall(finished)) if len(finished) else math.nan,
            error=self.error(finished),
            scores=scores,
            history=np.array(history, float),
        )

    def error(self, scores: np.ndarray, reference: Any = 0.0) -> float | None:
        if self.objective == "time_to_solution":
            return None
        differences = scores - reference
        error = mean_and_error(differences[~np.isnan(differences)])[1]
        return None if math.isnan(error) else error

    def _overall(self, scores: np.ndarray) -> np.ndarray:
        return (np.median if self.objective == "time_to_solution" else np.mean)(scores, axis=-1)

    @property
    def _unchecked(self) -> dict[str, Any]:
        """A twin run is worth its cost only for the final scores."""
        return {"check_sensitivity": False} if self.study.solver in CHECKED_SOLVERS else {}

    def _outcomes(
        self, candidates: list[dict[str, Any]], instances: range, seed: int, extra: dict[str, Any]
    ) -> list[list[Outcome]]:
        """A row for each candidate, and a column for each instance."""
        keys = [[json.dumps([x, k, seed]) for k in instances] for x in candidates]
        jobs = {
            key: self.study.job(k, seed, candidate | extra)
            for candidate, row in zip(candidates, keys, strict=True)
            for k, key in zip(instances, row, strict=True)
        }
        with closing(self.runner.run(jobs.items(), self.store)) as finished:
            outcomes = dict(finished)
        return [[outcomes[key] for key in row] for row in keys]

    def _score(self, outcome: Outcome) -> float:
        if outcome.error:
            self.last_error = outcome.error
            return math.nan
        needed = ("success", "cost") if self.objective == "time_to_solution" else (self.objective,)
        if not outcome.measures.keys() >= set(needed):
            raise ValueError(
                f"objective={self.objective!r} needs {' and '.join(needed)}, but this solver gives "
                f"{', '.join(outcome.measures)}. Monte Carlo has success only with a target."
            )
        values = [outcome.measures[name] for name in needed]
        if math.isnan(values[0]) and outcome.measures.get("cut_off"):
            self.last_error = "the time limit cut off every run"
        return float(time_to_solution(*values) if len(values) == 2 else values[0])
