"""QuTiP's progress bars, chosen by the same names."""

from __future__ import annotations

from typing import Any

from qutip.ui.progressbar import progress_bars


def start(kind: Any, total: int, **keywords: Any) -> Any:
    if not isinstance(kind, str | bool | None) or kind not in progress_bars:
        raise ValueError(
            f"progress_bar must be True, False, 'text', 'enhanced', 'tqdm' or 'html', got {kind!r}"
        )
    return progress_bars[kind](max(total, 1), **keywords)
