from numpy import ndarray

def apply(
    path: int, source: ndarray, out: ndarray, diagonal: ndarray, flip: float, inner: int, turn: int
) -> None: ...
