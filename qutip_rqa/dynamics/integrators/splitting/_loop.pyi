from collections.abc import Sequence

from numpy import ndarray

from ...._curves.tables import ChebyshevTable
from ....reinforcement.law import Kernel
from .steppers import Splitting

class Loop:
    t: float
    step: float
    steps: int
    exact_steps: int
    floor_reached: int
    largest: float
    def __init__(
        self,
        *,
        n: int,
        rows: int,
        duration: float,
        tables: Sequence[ChebyshevTable],
        operators: Sequence[ndarray],
        flows: Sequence[tuple[int, ndarray]],
        law: Kernel | None,
        stiffness_threshold: float,
        generators: ndarray | None,
        fields: ndarray | None,
        work: Sequence[ndarray],
        chunks: int,
    ) -> None: ...
    def expect(self, has_python_law: bool, may_jump: bool, asks_each_stage: bool) -> None: ...
    def want(self, masks: Sequence[ndarray | None]) -> None: ...
    def restart(
        self, t: float, step: float, longest: float, shortest: float, atol: float, most_steps: int
    ) -> None: ...
    def advance(
        self, isa: int, stepper: Splitting, breakpoints: ndarray, mesh: ndarray | None
    ) -> str | None: ...
    def run_ahead(
        self, isa: int, stepper: Splitting, breakpoints: ndarray, kept: ndarray
    ) -> tuple[str | None, int]: ...
    def replay(
        self,
        isa: int,
        stepper: Splitting,
        state: ndarray,
        mesh: ndarray,
        steps: int,
        gradients: list[ndarray] | None,
    ) -> str | None: ...
