"""The lowest configuration of a classical energy, by dynamic programming along the chain."""

import numpy as np

from .operators import Products

_WIDEST = 20  # spins that are coupled across one bond


def lowest_configuration(products: Products, order: list[int]) -> dict[int, int] | None:
    """1 for each spin that is down; or None if it is degenerate, or the chain too wide."""
    place = {site: k for k, site in enumerate(order)}
    closing: dict[int, list[tuple[int, ...]]] = {site: [] for site in order}
    last = dict(place)  # the place of each spin's last term
    for sites in products:
        closing[order[end := max(place[site] for site in sites)]].append(sites)
        last |= {site: max(last[site], end) for site in sites}
    # The two lowest energies so far, with a further axis for each spin that has terms to come.
    lowest, waiting, choices = np.array([0, np.inf]), list[int](), []
    for k, site in enumerate(order):
        lowest, waiting = np.stack([lowest, lowest], axis=-1), [*waiting, site]
        if len(waiting) > _WIDEST:
            return None
        for sites in closing[site]:
            term = np.array(products[sites])
            for other in waiting:
                term = np.multiply.outer(term, [1, -1] if other in sites else [1])
            lowest += term
        for done in [x for x in waiting if last[x] <= k]:
            up, down = np.moveaxis(lowest, 1 + waiting.index(done), 0)
            waiting = [x for x in waiting if x != done]
            choices.append((done, waiting, down[0] < up[0]))
            lowest = np.sort(np.concatenate([up, down]), axis=0)[:2]
    if lowest[1] - lowest[0] <= 1e-10 * max(map(abs, products.values()), default=0):
        return None
    downs: dict[int, int] = {}
    for site, others, is_down in reversed(choices):
        downs[site] = int(is_down[tuple(downs[x] for x in others)])
    return downs
