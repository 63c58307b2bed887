from collections.abc import Sequence

import numpy as np
from numpy import ndarray

def squares(isa: int, amplitudes: ndarray, out: ndarray) -> float: ...
def window(isa: int, p: ndarray, n: int, lam: float) -> None: ...
def q_log(exponent: float, log_window: float) -> float: ...
def entropy(
    isa: int,
    window: ndarray,
    weight: float,
    added: ndarray | None,
    out: ndarray,
    logarithmic: bool,
    norm: float,
    floor: float,
    exponent: float,
    r: float,
) -> float: ...
def apply_law(
    isa: int,
    n: int,
    kernel: tuple[bool, float],
    parameters: Sequence[float],
    p: np.ndarray,
    total: float,
    added: tuple[float, np.ndarray | None],
) -> tuple[float, bool]: ...
