from numpy import ndarray

def add_product(
    isa: int,
    strings: ndarray,
    source: ndarray,
    out: ndarray,
    factor: complex,
    chunk: int,
    chunks: int,
) -> None: ...
def means(
    isa: int, strings: ndarray, weights: list[ndarray | None], kets: ndarray, out: ndarray
) -> None: ...
