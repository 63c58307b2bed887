"""What `tune` makes of a run, and of the runs on many problems."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import qutip

from ..._operators import PauliMean
from ..._reporting.statistics import time_to_solution
from ...pauli import Hermitian, PauliSum

_NEVER_SOLVED = 1e3  # above the logarithm of any double


@dataclass(frozen=True)
class Objective:
    """``of_run`` takes the measures that it ``needs``; ``pooled`` joins the last axis."""

    needs: tuple[str, ...]
    is_maximised: bool = False
    of_run: Callable[..., float | np.ndarray] = float
    pooled: Callable[..., np.ndarray] = np.mean

    def losses(self, scores: np.ndarray) -> np.ndarray:
        if self.of_run is time_to_solution:
            scores = np.minimum(np.log(scores), _NEVER_SOLVED)
        return np.where(np.isnan(scores), np.inf, -scores if self.is_maximised else scores)


def _logarithm(success: float) -> float:
    """Finite at 0, so that a search can still tell such trials apart."""
    return math.nan if math.isnan(success) else math.log(max(success, 1e-300))


_NAMED: Mapping[str, Objective] = {
    "success": Objective(("success",), True),
    "log_success": Objective(("success",), True, _logarithm),
    "energy": Objective(("energy",)),
    "time_to_solution": Objective(("success", "cost"), False, time_to_solution, np.median),
}
OWN = "objective"  # the name and the measure of a user's function


def named(name: object) -> Objective:
    if isinstance(name, str) and (match := re.fullmatch(r"percentile_(\d\d?)", name)):
        return Objective(("success",), True, pooled=partial(np.percentile, q=int(match[1])))
    if not (isinstance(name, str) and name in _NAMED):
        raise ValueError(
            f"objective must be one of {', '.join(map(repr, _NAMED))}, a percentile of success "
            f"such as 'percentile_10', an operator, or a function of a result; got {name!r}"
        )
    return _NAMED[name]


def recorded(name: str) -> Objective:
    """By the name that a result keeps."""
    return Objective((OWN,)) if name == OWN else named(name)


@dataclass(frozen=True)
class FinalMean:
    """The measure of a real-time result that an operator makes as the objective."""

    operator: Hermitian

    def __call__(self, result: object) -> dict[str, float]:
        if (state := getattr(result, "final_state", None)) is None:
            raise ValueError("an operator as the objective needs a result with a final_state")
        if not isinstance(self.operator, PauliSum):
            return {OWN: float(qutip.expect(self.operator, state).real)}
        self.operator._check_sites("objective", state.dims[0])
        return {OWN: PauliMean(self.operator, len(state.dims[0]))(0.0, state).real}
