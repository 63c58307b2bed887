"""Objects that can be rebuilt from their constructor's arguments."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar


class Storable:
    """Base of everything that a saved file may name. Only this package's classes register."""

    _kinds: ClassVar[dict[str, type[Storable]]] = {}

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("qutip_rqa."):
            Storable._kinds[cls.__name__] = cls

    def _arguments(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    def _set(self, **values: Any) -> None:
        """Store checked values on a frozen dataclass."""
        for name, value in values.items():
            object.__setattr__(self, name, value)
