from collections.abc import Callable

import numpy as np
from numpy import ndarray

UNCOUPLED: float

def vectors_needed(count: int) -> int: ...

class Solver:
    ground: ndarray
    def __init__(
        self,
        size: int,
        dtype: np.dtype,
        count: int,
        flips: int,
        parity: int,
        stoquastic: bool,
        largest_dense: int,
        most_iterations: int,
    ) -> None: ...
    def solve(
        self,
        isa: int,
        diagonal: ndarray,
        bound: float,
        resolution: float,
        tails: bool,
        flip: float,
        hop: Callable[[ndarray], ndarray] | None,
    ) -> tuple[ndarray, ndarray]: ...
