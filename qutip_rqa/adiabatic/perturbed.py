"""When a tracked path needs a perturbed run, and how far the two lie apart."""

import numpy as np

from ..spaces import Space

_PERTURBATION = 1e-10  # to ln p at every point: the size of the eigensolver's error
_HARMLESS_GROWTH = 9.0  # in e-folds
# Two paths into valleys that a symmetry exchanges differ only in the last.
_COMPARED = ("success", "magnetization", "inverse_participation_ratio", "probabilities")


def perturbation(final: np.ndarray) -> np.ndarray:
    """Random, and away from where the first path ended, by enough to outweigh the solver's error.

    The perturbed run could otherwise share that error, and fall into the same valley.
    """
    random = np.random.default_rng(0).uniform(-1, 1, len(final))
    return _PERTURBATION * (random - 100 * final / final.max())


def may_be_unstable(space: Space, s: np.ndarray, *, keeps_parity: bool) -> bool:
    """With r > 0 the path runs downhill, and only a symmetry can hold it on a ridge."""
    if not space.is_standard or space.curves["r"].sample(s).min() < 0:
        return True
    # A symmetry moves at least half of the configurations to others of the same energy.
    count = (space.size + 1) // 2 if keeps_parity else space.size
    excitations = np.sort(space.target.excitations[:count])
    repeats = np.diff(excitations) <= 1e-7 * np.median(excitations)
    return 5 * int(repeats.sum()) >= len(excitations)


def could_grow(feedback: np.ndarray, gaps: np.ndarray, iterations: int) -> bool:
    """Each point multiplies a perturbation by at most twice the feedback over the gap."""
    factors = 2 * feedback[:-1] / np.maximum(gaps[:-1], 1e-100)
    total = np.cumsum(np.append(0.0, iterations * np.log(factors.clip(1e-3, 1e100))))
    return bool((total - np.minimum.accumulate(total)).max() > _HARMLESS_GROWTH)


def distance(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> float:
    gaps, other = (np.minimum(x["sector_gap"], 1e300) for x in (first, second))
    changes = [abs(gaps - other) / (gaps + np.median(gaps) + 1e-300)]
    changes += [abs(first[name] - second[name]) for name in _COMPARED]
    return float(np.max(np.concatenate(changes)))
