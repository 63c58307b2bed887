from collections.abc import Sequence

from numpy import ndarray

def squares(isa: int, amplitudes: ndarray, out: ndarray, chunk: int, chunks: int) -> float: ...
def window(isa: int, p: ndarray, n: int, lam: float) -> None: ...
def q_log(exponent: float, log_window: float) -> float: ...
def entropy(
    isa: int,
    window: ndarray,
    added: ndarray | None,
    out: ndarray,
    logarithmic: bool,
    norm: float,
    floor: float,
    exponent: float,
    r: float,
    chunk: int,
    chunks: int,
) -> float: ...
def apply_law(
    isa: int,
    n: int,
    is_product: bool,
    floor: float,
    parameters: Sequence[float],
    p: ndarray,
    total: float,
    added: ndarray | None,
) -> tuple[float, int]: ...
