"""QuTiP's progress bars, chosen by the same names."""

from qutip.ui.progressbar import BaseProgressBar, progress_bars


def start(kind: object, total: int, **keywords: object) -> BaseProgressBar:
    if not isinstance(kind, str | bool | None) or kind not in progress_bars:
        raise ValueError(
            f"progress_bar must be True, False, 'text', 'enhanced', 'tqdm' or 'html', got {kind!r}"
        )
    return progress_bars[kind](max(total, 1), **keywords)
