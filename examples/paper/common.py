"""Sample sizes, checkpoints and output for one script."""

import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import qutip_rqa as rqa

COLORS = rqa.COLORS


class Run:
    def __init__(self, name: str, folder: Path, scale: float | None, workers: int | None) -> None:
        """A ``scale`` of None takes the sample sizes of the manual."""
        self.name, self.folder, self.scale, self.workers = name, folder, scale, workers
        self.lines: list[str] = []
        self.figure: Figure | None = None
        (folder / "checkpoints").mkdir(parents=True, exist_ok=True)

    def count(self, *, quick: int, full: int, manual: int | None = None) -> int:
        return (manual or full) if self.scale is None else int(min(quick * self.scale, full))

    def sweep(self, label: str, *arguments: Any, problems: list, **keywords: Any) -> Any:
        """A sweep that resumes where an interrupted run left it."""
        path = self.folder / "checkpoints" / f"{self.name}-{label}-{len(problems)}.db"
        return rqa.sweep(
            *arguments, problems=problems, checkpoint=path, executor=self.workers, **keywords
        )

    def axes(self, rows: int, columns: int, **shared: Any) -> Any:
        self.figure = Figure(figsize=(3.3 * columns, 2.7 * rows), layout="constrained")
        return self.figure.subplots(rows, columns, **shared)

    def say(self, line: str) -> None:
        encoding = sys.stdout.encoding  # on Windows, that of a file has no Greek letters
        print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)
        self.lines.append(line)

    def finish(self) -> None:
        (self.folder / f"{self.name}.txt").write_text("\n".join(self.lines) + "\n", "utf-8")
        if self.figure is not None:
            self.figure.savefig(self.folder / f"{self.name}.png", dpi=110)


def rate(point: Any) -> str:
    """The success rate of one grid point, with its 95% interval."""
    return f"{point.success_rate:.3f} ({point.success_low:.3f} to {point.success_high:.3f})"


def draw_rate(ax: Any, data: Any, x: str, color: str, label: str) -> None:
    ax.plot(data[x], data.success_rate, "o-", color=color, label=label, markersize=3)
    ax.fill_between(data[x], data.success_low, data.success_high, color=color, alpha=0.2, lw=0)
    ax.set_ylabel("success rate")
    ax.legend(frameon=False, fontsize="small")
