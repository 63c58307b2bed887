"""Scoring candidate parameters on sets of problems."""

import json
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from qutip.ui.progressbar import BaseProgressBar

from ..._capabilities import Arguments
from ..._reporting import caveats
from ...errors import warn
from ..checkpoints.checkpoint import Checkpoint
from ..runs.execution import Job, Runner
from ..runs.job import SEEDS, Outcome, Study
from ..runs.summaries import mean_and_error
from . import objectives
from .chain_rule import STORED_GRADIENT, ChainRule
from .result import Tuned
from .search import Box, Parameters, follow_gradient, minimise

_MOST_MEASURED = 16  # problems on which the spread of the diagonal is taken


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
    bar: BaseProgressBar
    last_error: str = ""

    def __post_init__(self) -> None:
        self._rule = objectives.recorded(self.objective)

    def search(self, box: Box, budget: int, fixed: Arguments, has_gradient: bool) -> Tuned:
        history: list[float] = []

        def recorded(scores: np.ndarray) -> np.ndarray:
            history.extend(scores.tolist())
            if np.isnan(history).all() and len(history) >= 5 * has_gradient:
                raise RuntimeError(f"the first {len(history)} trials all failed: {self.last_error}")
            for _ in scores:
                self.bar.update()
            return self._rule.losses(scores)

        def losses(points: np.ndarray) -> np.ndarray:
            candidates = [{**fixed, **box.parameters(point)} for point in points]
            outcomes = self._outcomes(candidates, self.training, self.seed, self._unchecked)
            scores = np.array([list(map(self._score, row)) for row in outcomes])
            return recorded(self._rule.pooled(scores, axis=-1))

        def loss_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
            score, by_point = self._with_gradient(rule, point)
            (loss,) = recorded(np.array([score]))
            return loss, -by_point if self._rule.is_maximised else by_point

        if has_gradient:
            rule = ChainRule(self.study, self.objective, box, fixed)
            points, found = follow_gradient(loss_and_gradient, box.neutral(), budget, self.seed)
        else:
            points, found = minimise(losses, box.neutral(), budget, self.seed)
        best = int(found.argmin())
        return self.judged(box.parameters(points[best]), fixed, history[best], history)

    def _with_gradient(self, rule: ChainRule, point: np.ndarray) -> tuple[float, np.ndarray]:
        parameters = {**rule.fixed, **rule.box.parameters(point)}
        jobs = rule.jobs(point, self.training)
        outcomes = self._run({json.dumps([parameters, k, STORED_GRADIENT]): job for k, job in jobs})
        if errors := [x.error for x in outcomes.values() if x.error]:
            self.last_error = errors[0]
            return math.nan, np.zeros_like(point)
        value, by_values = (
            np.sum([x.measures[name] for x in outcomes.values()], axis=0) / len(self.training)
            for name in ("value", STORED_GRADIENT)
        )
        return float(value), rule.chain(point) @ by_values

    def spread(self, parameters: Arguments) -> float | None:
        """Of the diagonal, averaged over the run and over the first training problems."""
        if (for_spread := self.study.capabilities.for_spread) is None:
            return None
        extra = for_spread({**self.study.bound_arguments, **self.study.arguments, **parameters})
        instances = self.training[:_MOST_MEASURED]
        extra = {**extra, **self._unchecked}
        (outcomes,) = self._outcomes([parameters], instances, self.seed, extra, "spread")
        found = [x.measures["spread"] for x in outcomes if not x.error]
        return float(np.mean(found)) if found else None

    def judged(
        self,
        parameters: Parameters,
        fixed: Arguments,
        training_score: float = math.nan,
        history: Sequence[float] = (),
    ) -> Tuned:
        chosen, seed = {**fixed, **parameters}, (self.seed + 1) % SEEDS
        (outcomes,) = self._outcomes([chosen], self.scoring, seed, {})
        scores = np.array(list(map(self._score, outcomes)))
        caveats.report_study(
            lambda name, value: sum(
                bool(np.max(x.measures.get(name, 0)) > value) for x in outcomes
            ),
            f"the {len(outcomes)} problems used for the score",
            has_target=self.study.targets is not None,
        )
        finished = scores[~np.isnan(scores)]
        if len(finished) < len(scores):
            warn(
                f"the solver failed on {len(scores) - len(finished)} of the {len(scores)} problems "
                f"used for the score, which leaves them out: {self.last_error}"
            )
        return Tuned(
            parameters=parameters,
            anneal=self.study.job(0, self.seed, chosen).prepared()[0],
            training_score=training_score,
            score=float(self._rule.pooled(finished)) if len(finished) else math.nan,
            error=self.error(finished),
            scores=scores,
            history=np.array(history, float),
            spread=self.spread(chosen),
        )

    def error(self, scores: np.ndarray, reference: np.ndarray | float = 0.0) -> float | None:
        if self._rule.pooled is not np.mean:
            return None
        differences = scores - reference
        error = mean_and_error(differences[~np.isnan(differences)])[1]
        return None if math.isnan(error) else error

    @property
    def _unchecked(self) -> Arguments:
        """A perturbed run is worth its cost only for the final scores."""
        return {"check_sensitivity": False} if self.study.capabilities.checks_sensitivity else {}

    def _outcomes(
        self,
        candidates: Sequence[Arguments],
        instances: range,
        seed: int,
        extra: Arguments,
        *tag: str,
    ) -> list[list[Outcome]]:
        """A row for each candidate, and a column for each instance."""
        keys = [[json.dumps([x, k, seed, *tag]) for k in instances] for x in candidates]
        jobs: dict[str, Job] = {
            key: self.study.job(k, seed, {**candidate, **extra})
            for candidate, row in zip(candidates, keys, strict=True)
            for k, key in zip(instances, row, strict=True)
        }
        outcomes = self._run(jobs)
        return [[outcomes[key] for key in row] for row in keys]

    def _run(self, jobs: dict[str, Job]) -> dict[str, Outcome]:
        """In the order of the jobs, so that sums do not depend on the executor."""
        with closing(self.runner.run(jobs.items(), self.store)) as finished:
            outcomes = dict(finished)
        return {key: outcomes[key] for key in jobs}

    def _score(self, outcome: Outcome) -> float:
        if outcome.error:
            self.last_error = outcome.error
            return math.nan
        needed = self._rule.needs
        if not outcome.measures.keys() >= set(needed):
            raise ValueError(
                f"objective={self.objective!r} needs {' and '.join(needed)}, but this solver gives "
                f"{', '.join(outcome.measures)}. Monte Carlo has success only with a target."
            )
        values = [outcome.measures[name] for name in needed]
        if math.isnan(values[0]) and outcome.measures.get("cut_off"):
            self.last_error = "the time limit cut off every run"
        return float(self._rule.of_run(*values))
