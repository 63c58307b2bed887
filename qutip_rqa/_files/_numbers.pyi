from collections.abc import Callable

from numpy import ndarray

PLAIN: int
MAYBE_THOUSAND: int
HARD: int
XOR: int
GROUPED: int
NOT_A_NUMBER: int
COMMA: int
POINT: int
POINT_OR_GROUP: int

def fields(text: bytes) -> list[bytes]: ...
def number(field: bytes) -> tuple[float, int]: ...
def mark(field: bytes) -> int: ...
def room(text: bytes) -> tuple[int, int]: ...
def scan(
    text: bytes,
    on_text: Callable[[int, bytes], bool],
    values: ndarray,
    kinds: ndarray,
    widths: ndarray,
    line_numbers: ndarray,
) -> tuple[int, int, list[int]]: ...
