"""The look that all plots share. Nothing here touches Matplotlib's global style."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(4.8, 3.4), layout="constrained")[1]
    elif not hasattr(ax, "set_xlabel"):
        hint = f"; to choose what is drawn, pass quantity={ax!r}" if isinstance(ax, str) else ""
        raise TypeError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}{hint}")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def curve(ax: Axes, x: ArrayLike, y: ArrayLike, band: Any = None, **style: Any) -> None:
    """A line in the next colour, with a shaded band between two limits."""
    if "c" not in style:
        style.setdefault("color", COLORS[len(ax.lines) % len(COLORS)])
    (line,) = ax.plot(x, y, **style)
    if band is not None:
        ax.fill_between(x, *band, color=line.get_color(), alpha=0.25, linewidth=0)
    if style.get("label"):
        ax.legend(frameon=False)
