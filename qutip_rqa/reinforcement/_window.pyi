from numpy import ndarray

def squares(path: int, amplitudes: ndarray, out: ndarray, part: int, parts: int) -> float: ...
def diagonal(
    path: int,
    amplitudes: ndarray,
    energies: ndarray | None,
    out: ndarray,
    n: int,
    reach: float,
    floor: float,
    exponent: float,
    strength: float,
    weight: float,
) -> tuple[float, float]: ...
def mix(
    path: int, data: ndarray, n: int, reach: float, turn: int, part: int, parts: int
) -> bool: ...
def q_log(exponent: float, log_window: float) -> float: ...
def entropy(
    path: int,
    window: ndarray,
    energies: ndarray | None,
    out: ndarray,
    logarithmic: bool,
    norm: float,
    floor: float,
    exponent: float,
    strength: float,
    weight: float,
    part: int,
    parts: int,
) -> float: ...
