"""Objects that can be rebuilt from their constructor's arguments."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar


class Storable:
    """Base of everything that a saved file may name. Only this package's classes register."""

    _kinds: ClassVar[dict[str, type[Storable]]] = {}
    _functions_of_s: ClassVar[tuple[str, ...]] = ()  # the arguments that a file may sample

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("qutip_rqa."):
            Storable._kinds[cls.__name__] = cls

    def _arguments(self) -> dict[str, object]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    @classmethod
    def _restored(cls, **arguments: Any) -> Storable:
        """From the `_arguments` that a file holds."""
        return cls(**arguments)

    def _stored(self) -> tuple[str, dict[str, object]]:
        """The class and arguments that a file names; a user's subclass becomes its base."""
        kind = next(x for x in type(self).__mro__ if self._kinds.get(x.__name__) is x)
        return kind.__name__, self._arguments()

    def _set(self, **values: object) -> None:
        """Store checked values on a frozen dataclass."""
        for name, value in values.items():
            object.__setattr__(self, name, value)
