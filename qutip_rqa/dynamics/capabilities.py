"""What `evolve` and `trajectories` offer to `sweep` and `tune`."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from .._capabilities import Arguments, Capabilities
from ..anneal import Anneal, ProblemLike
from .gradients import Batch
from .model.inputs import has_arrays
from .model.objective import NAMES, ObjectiveLike

_PASSED = ("duration", "threads", "c_ops", "initial_state", "options", "stiffness_limit")
_NOT_NEEDED = ("seed", "times", "e_ops", "check_sensitivity", "progress_bar")
_AS_BY_DEFAULT = {"method": "split", "bath": None, "runs": 1}
_TOLERANCE = 3e-5  # of the state, which leaves a probability within about 1e-6
_ENTRIES_IN_A_JOB = 1 << 12  # so that a job outweighs the cost of sending it
_FEWEST_TIMES = 65  # over which the spread is averaged


def _for_final_value(arguments: Arguments) -> Arguments:
    """An array of coefficients in c_ops belongs to the times, and the spread is a mean."""
    needs_times = "times" in arguments or "store_spread" in (arguments.get("options") or ())
    return (
        {}
        if needs_times or has_arrays(arguments.get("c_ops"))
        else {"times": [arguments["duration"]]}
    )


def _for_spread(arguments: Arguments) -> Arguments:
    options = {**(arguments.get("options") or {}), "store_spread": True}
    if np.size(arguments.get("times", ())) < _FEWEST_TIMES:
        return {"options": options, "times": np.linspace(0, arguments["duration"], _FEWEST_TIMES)}
    return {"options": options}


class _Gradient:
    objectives: Collection[str] = NAMES
    arguments: Collection[str] = ("duration",)

    def refusal(self, arguments: Arguments) -> str | None:
        given = (name for name in arguments if name not in (*_PASSED, *_NOT_NEEDED))
        others = [name for name in given if arguments[name] not in (None, _AS_BY_DEFAULT.get(name))]
        names = " or ".join(others)
        return (
            f"chooses its own method and has no bath, so it cannot take this {names}"
            if names
            else None
        )

    def batch_size(self, anneal: Anneal, arguments: Arguments) -> int:
        bits = len(anneal._dims) * (1 if arguments.get("c_ops") is None else 2)
        return max(_ENTRIES_IN_A_JOB >> max(bits, 7), 4 if bits <= 20 else 1)

    def check(self, anneal: Anneal, wrt: Sequence[str], arguments: Arguments) -> None:
        brief = {**arguments, "duration": 1e-9 * arguments["duration"]}
        self(anneal, [anneal.problem], "energy", wrt, brief)

    def __call__(
        self,
        anneal: Anneal,
        problems: Sequence[ProblemLike],
        objective: ObjectiveLike,
        wrt: Sequence[str],
        arguments: Arguments,
    ) -> tuple[float, np.ndarray]:
        passed = {name: x for name, x in arguments.items() if name in _PASSED}
        passed["options"] = {"atol": _TOLERANCE, **(passed.get("options") or {})}
        if passed.get("initial_state") is None:  # the final scores warn of an excited start
            passed["initial_state"] = "driver"
        batch = Batch(**passed, check_sensitivity=False, check_gradient=False)
        found = batch.score(anneal, problems, objective, wrt)
        gradients = [np.hstack([x.gradient[name] for name in wrt]) for x in found]
        return sum(x.value for x in found), np.sum(gradients, axis=0)


OF_TRAJECTORIES = Capabilities(checks_sensitivity=True, for_spread=_for_spread)
OF_EVOLVE = replace(OF_TRAJECTORIES, for_final_value=_for_final_value, differentiator=_Gradient())
