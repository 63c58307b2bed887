"""The look that all plots share. Nothing here touches Matplotlib's global style."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._curves.curve import Curve

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = "-", "--", ":", "-."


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
    if np.size(x) == 1:  # a line through one point is invisible
        style.setdefault("marker", "o")
    (line,) = ax.plot(x, y, **style)
    if band is not None:
        ax.fill_between(x, *band, color=line.get_color(), alpha=0.25, linewidth=0)
    if style.get("label"):
        ax.legend(frameon=False)


def functions_of_s(ax: Axes | None, curves: Iterable[Curve], style: dict[str, Any]) -> Axes:
    """A named line for each finite function of s. A label in ``style`` joins the names."""
    from matplotlib import cbook, lines

    ax, style = axes(ax, "progress s", "weight"), cbook.normalize_kwargs(style, lines.Line2D)
    suffix = f", {style.pop('label')}" if "label" in style else ""
    looks = itertools.cycle(itertools.product(_DASHES, COLORS))
    for one, (dashes, color) in zip((x for x in curves if not x.is_number), looks, strict=False):
        # The scan of its features has both sides of each jump, and each narrow pulse.
        s = np.union1d(np.linspace(0, 1, 401), one.features.grid(1))
        if np.isfinite(values := one.sample(s)).any():
            label = ("λ" if one.name == "lam" else one.name) + suffix
            own: dict[str, Any] = {"label": label, "color": color, "linestyle": dashes}
            ax.plot(s, values, **own | style)
    handles, labels = ax.get_legend_handles_labels()
    most = len(_DASHES) * len(COLORS)  # beyond these, a look would stand for two curves
    ax.legend(
        handles[:most],
        labels[:most],
        title=f"first {most} of {len(labels)}" if len(labels) > most else None,
        ncols=1 + (len(labels) > most // 2),
        fontsize="small" if len(labels) > 10 else None,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    return ax


def each_spin(ax: Axes | None, means: ArrayLike, errors: Any, style: dict[str, Any]) -> Axes:
    ax = axes(ax, "spin", "magnetisation")
    own = {"linestyle": "none", "marker": "o", "color": COLORS[len(ax.containers) % len(COLORS)]}
    from matplotlib import cbook, lines

    style = own | cbook.normalize_kwargs(style, lines.Line2D)
    ax.errorbar(np.arange(np.size(means)), means, errors, **style)
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    if style.get("label"):
        ax.legend(frameon=False)
    return ax
