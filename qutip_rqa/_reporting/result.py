"""What the results of all solvers share."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from .._curves import functions
from .._storable import Storable
from .._version import __version__
from ..storage import save
from .snapshot import snapshot
from .summary import Summarized


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Storable, Summarized):
    version: str = field(default=__version__)

    def _detached(self, *names: str) -> Self:
        """Let these inputs stay as they are now, even if the user goes on to change them."""
        vars(self)["_inputs"] = {name: snapshot(vars(self).pop(name)) for name in names}
        return self

    def __getstate__(self) -> dict[str, object]:
        state = dict(vars(self))
        inputs = state.pop("_inputs", {})
        return state | {name: x.value() for name, x in inputs.items()} | {"_inputs": list(inputs)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._detached(*state.get("_inputs", ()))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *vars(self).get("_inputs", ())]

    if not TYPE_CHECKING:  # which would then accept any attribute

        def __getattr__(self, name):
            if name in vars(self).get("_inputs", ()):
                return self._inputs[name].value()
            return object.__getattribute__(self, name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result and its inputs to a file that `load` reads.

        Parameters
        ----------
        path : str or pathlib.Path
            The file.
        """
        save(path, self)

    def measures(self) -> dict[str, float]:
        """Give the numbers that `sweep` and `tune` keep of this result.

        Returns
        -------
        dict
            Each number, by name.
        """
        raise TypeError(f"a {type(self).__name__} has no measures; return a dict of numbers")


def describe_anneal(anneal: Any, approximation: str | None) -> dict[str, object]:
    return {
        "problem": functions.describe(anneal.problem),
        "terms": len(anneal.terms) or None,
        "sector": None if anneal.sector == "full" else anneal.sector,
        "schedule": anneal.schedule,
        "reinforcement": anneal.reinforcement or "none",
        "approximation": approximation,
    }
