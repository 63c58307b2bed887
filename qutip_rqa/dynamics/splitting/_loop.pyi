from collections.abc import Sequence
from typing import Any

import numpy as np

class Loop:
    t: float
    step: float
    steps: int
    floor_reached: int
    largest: float
    def __init__(
        self,
        *,
        n: int,
        rows: int,
        duration: float,
        form: str | None,
        exponent: float,
        floor: float,
        alarm: float,
        tables: Sequence[tuple[np.ndarray, np.ndarray]],
        energies: np.ndarray,
        fields: np.ndarray | None,
        generators: np.ndarray | None,
        noise_varies: bool,
        work: Sequence[np.ndarray],
        parts: int,
    ) -> None: ...
    def restart(
        self, t: float, step: float, longest: float, shortest: float, atol: float, most_steps: int
    ) -> None: ...
    def advance(
        self, path: int, stepper: Any, stops: np.ndarray, mesh: np.ndarray | None
    ) -> str | None: ...
    def run_ahead(
        self, path: int, stepper: Any, stops: np.ndarray, kept: np.ndarray
    ) -> tuple[str | None, int]: ...
    def replay(
        self,
        path: int,
        stepper: Any,
        state: np.ndarray,
        mesh: np.ndarray,
        steps: int,
        slopes: list[np.ndarray] | None,
    ) -> str | None: ...
