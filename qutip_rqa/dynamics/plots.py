"""The plots that the results of all real-time solvers share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._reporting import drawing

MOST_BARS = 32
_LONGEST_LABEL = 24  # spins


def spins(
    ax: drawing.Axes | None, times: np.ndarray, means: np.ndarray, style: dict[str, Any]
) -> drawing.Axes:
    """Each against time, or against its number if only one time was recorded."""
    if len(times) == 1:
        return drawing.each_spin(ax, means[0], None, style)
    ax, n = drawing.axes(ax, "time", "⟨σz⟩"), means.shape[1]
    if n <= len(drawing.COLORS):
        for k, values in enumerate(means.T):
            drawing.curve(ax, times, values, None, **{"label": f"spin {k}", **style})
        return ax
    from matplotlib import cbook, cm, colors, lines, ticker

    scale = cm.ScalarMappable(colors.Normalize(0, n - 1), "viridis")
    style = cbook.normalize_kwargs(style, lines.Line2D)
    for values, color in zip(means.T, scale.to_rgba(np.arange(n)), strict=True):
        ax.plot(times, values, **{"color": color, "linewidth": 0.8, **style})
    if "color" not in style:
        ax.figure.colorbar(scale, ax=ax, label="spin", ticks=ticker.MaxNLocator(integer=True))
    return ax


def distribution(
    ax: drawing.Axes | None,
    states: np.ndarray,
    probabilities: np.ndarray,
    style: dict[str, Any],
) -> drawing.Axes:
    """A bar for each state, which is a number or a row of spins."""
    labels = [
        str(x) if np.ndim(x) == 0 else "".join(np.where(np.equal(x, 1), "+", "−")) for x in states
    ]
    name = "basis state" if np.ndim(states) == 1 else "configuration"
    is_labelled = max(map(len, labels)) <= _LONGEST_LABEL
    shown = f"{probabilities.sum():.3g} of the weight" if probabilities.sum() < 0.9995 else ""
    name += " by rank" * (not is_labelled) + f" ({shown})" * bool(shown)
    ax = drawing.axes(ax, name, "final probability")
    ax.bar(np.arange(len(labels)), probabilities, **{"color": drawing.COLORS[0], **style})
    if is_labelled:
        # Turned on their side, minus signs would join into one line.
        stacked = ["\n".join(label) for label in labels]
        ax.set_xticks(range(len(labels)), stacked, size="small", linespacing=0.8)
    return ax


def controls(
    ax: drawing.Axes | None,
    times: np.ndarray,
    names: Sequence[str],
    table: np.ndarray,
    style: dict[str, Any],
) -> drawing.Axes:
    """Those that vary most, as many as there are colours."""
    ax = drawing.axes(ax, "time", "control")
    for k in np.sort(np.argsort(-np.ptp(table, axis=0), kind="stable")[: len(drawing.COLORS)]):
        drawing.curve(ax, times, table[:, k], None, **{"label": names[k], **style})
    return ax
