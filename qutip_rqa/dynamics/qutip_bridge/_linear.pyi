import numpy as np

from ..._curves.tables import ChebyshevTable

class Series:
    def __init__(self, table: ChebyshevTable, duration: float) -> None: ...
    def at(self, t: float) -> float: ...

class RungeKutta:
    t: float
    step: float
    def __init__(
        self,
        weights: list[Series],
        entries: np.ndarray,
        columns: np.ndarray,
        starts: np.ndarray,
        nodes: np.ndarray,
        sums: np.ndarray,
        state: np.ndarray,
        atol: float,
        rtol: float,
    ) -> None: ...
    def advance(self, stop: float, shortest: float) -> bool: ...
