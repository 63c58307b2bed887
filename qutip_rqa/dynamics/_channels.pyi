from numpy import ndarray

def apply(
    path: int,
    matrix: ndarray,
    low: int,
    high: int,
    maps: ndarray,
    is_real: bool,
    phases: ndarray | None,
    part: int,
    parts: int,
) -> None: ...
