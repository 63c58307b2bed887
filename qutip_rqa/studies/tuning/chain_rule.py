"""The gradient of a study's objective by its parameters, from those of its runs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._capabilities import Arguments, Differentiator
from ...anneal import Anneal, ProblemLike
from ...pauli import Hermitian
from ..runs.job import Outcome, Study, as_plain
from .objectives import FinalMean
from .search import Box

STORED_GRADIENT = "slopes"  # its name in checkpoints
# The curves that these move. Any other parameter moves only what has its name.
_MOVES = {"gamma": ["A"], "path": ["A", "B"]}


@dataclass(frozen=True)
class GradientJob:
    """Its measures are sums over the problems."""

    differentiator: Differentiator
    anneal: Anneal
    problems: list[ProblemLike]
    objective: str | Hermitian
    wrt: list[str]
    arguments: Arguments

    def __call__(self) -> Outcome:
        try:
            given = self.anneal, self.problems, self.objective, self.wrt, self.arguments
            value, gradient = self.differentiator(*given)
            return Outcome(as_plain({"value": value, STORED_GRADIENT: gradient}))
        except Exception as error:
            return Outcome.failure(error)


class ChainRule:
    """The gradient by the parameters of one box, beside ``fixed`` ones."""

    def __init__(self, study: Study, objective: str, box: Box, fixed: Arguments) -> None:
        self.study, self.box, self.fixed = study, box, fixed
        self.objective = (
            study.measure.operator if isinstance(study.measure, FinalMean) else objective
        )
        if (differentiator := study.capabilities.differentiator) is None:
            raise _refusal("needs evolve as the solver, or a functools.partial of it")
        if isinstance(self.objective, str) and objective not in differentiator.objectives:
            raise _refusal(
                f"needs one of the objectives {', '.join(map(repr, differentiator.objectives))}, "
                "or an operator"
            )
        self._middle, self._differentiator = np.full(box.size, 0.43), differentiator
        anneal, arguments = self._prepared(self._middle)
        anneal._entropy_term("optimizer='gradient'")
        known = [*anneal._parameters(), *differentiator.arguments]
        if unknown := box.bounds.keys() - {*known, *_MOVES}:
            raise _refusal(
                f"has no derivative by {sorted(unknown)}, only by {', '.join([*known, *_MOVES])}"
            )
        if reason := differentiator.refusal(arguments):
            raise _refusal(reason)
        self.wrt = [x for x in known if any(x in _MOVES.get(name, [name]) for name in box.bounds)]

    def check(self) -> None:
        """Raise now whatever would stop every trial."""
        self.chain(self._middle)
        anneal, arguments = self._prepared(self._middle)
        self._differentiator.check(anneal, self.wrt, arguments)

    def _prepared(self, point: np.ndarray) -> tuple[Anneal, Arguments]:
        return self.study.job(0, 0, {**self.fixed, **self.box.parameters(point)}).prepared()

    def jobs(self, point: np.ndarray, instances: range) -> Iterator[tuple[int, GradientJob]]:
        """Each comes with its first instance. Their grouping does not depend on the executor."""
        anneal, arguments = self._prepared(point)
        count = self._differentiator.batch_size(anneal, arguments)
        for first in instances[::count]:
            problems = self.study.problems[first : min(first + count, instances.stop)]
            given = anneal, problems, self.objective, self.wrt, arguments
            yield first, GradientJob(self._differentiator, *given)

    def _values(self, point: np.ndarray) -> tuple[list[tuple[str, list[float]]], np.ndarray]:
        """The corners of the curves that move, and every value that has a derivative."""
        (anneal, arguments), corners = self._prepared(point), []
        values = dict(arguments)
        for name, parameter in anneal._parameters().items():
            if name in self.wrt:
                if parameter.nodes is None:
                    raise _no_values(name)
                corners.append((name, parameter.nodes.tolist()))
                values[name] = parameter.values()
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


def _refusal(reason: str) -> ValueError:
    return ValueError(f"optimizer='gradient' {reason}; the default optimizer needs no gradient")
