"""Printing a result as a short table, with no more digits than its errors allow.

The text keeps to ASCII and ±, since Windows cannot print more to a redirected output.
"""

import html
import math
from abc import ABC, abstractmethod

_MOST_DIGITS = 7


def _down_to(value: float, place: int) -> str:
    """With its last digit at 10**place."""
    rounded = round(value, -place) + 0.0
    if place <= 0 and (place >= -6 or abs(rounded) >= 1e-3):
        return f"{rounded:.{-place}f}"
    digits = int(f"{rounded:e}".partition("e")[2]) - place
    return f"{rounded:.{digits}e}" if rounded else "0"


def within(value: float, error: float) -> str:
    """A value whose last digit is worth at least its error."""
    if not (math.isfinite(value) and value and 0 < error < math.inf):
        return f"{value:.{_MOST_DIGITS}g}"
    leading = math.floor(math.log10(abs(value)))
    place = max(math.ceil(math.log10(error) - 1e-9), leading + 1 - _MOST_DIGITS)
    return _down_to(value, place) if place <= leading else with_error(value, error)


def with_error(value: float, error: float | None, digits: int = 0) -> str:
    """As "1.23 ± 0.04". The error has one digit, or two if the first is 1 or 2.

    ``digits`` of the value are shown however large the error is.
    """
    if error is None or not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.6g}" + ("" if error is None else f" ± {error:.1g}")
    error = max(error, 1e-15 * abs(value))
    place = math.floor(math.log10(error / 2.95))
    if digits and value and place > math.floor(math.log10(abs(value))) + 1 - digits:
        return f"{value:.{digits}g} ± {float(f'{error:.2g}'):g}"
    if place > 0 and max(abs(value), error) < 10**_MOST_DIGITS:
        return f"{round(value, -place) + 0.0:.0f} ± {round(error, -place):.0f}"
    return f"{_down_to(value, place)} ± {_down_to(error, place)}"


class Summarized(ABC):
    """It prints as aligned rows, and shows as a table in Jupyter."""

    @abstractmethod
    def _summary(self) -> dict[str, object]:
        """Rows to print; those that are None are left out."""

    def _rows(self) -> dict[str, str]:
        rows = {name: x for name, x in self._summary().items() if x is not None}
        return {name: f"{x:.6g}" if isinstance(x, float) else str(x) for name, x in rows.items()}

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(map(len, rows))
        return "\n".join([type(self).__name__, *(f"  {k:<{width}}  {v}" for k, v in rows.items())])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(name)}</th><td {cell}>{html.escape(value)}</td></tr>"
            for name, value in self._rows().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"
