"""An order of the spins along the chain, in which few couplings cross each bond."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._guards import checks
from .operators import Products

_MOST_MOVES = 200_000


def checked_order(order: object, n: int, products: Products) -> np.ndarray:
    """The spin at each place of the chain."""
    if isinstance(order, str):
        checks.choice("order", order, ("auto", "given"))
        return _best_order(_graph(n, products)) if order == "auto" else np.arange(n)
    if order is None:
        return np.arange(n)
    array = checks.numeric_array("order", order)
    if array.dtype.kind not in "iu" or sorted(array.reshape(-1).tolist()) != list(range(n)):
        raise ValueError(
            f"order must be 'auto', 'given' or each of the numbers from 0 to {n - 1} once; "
            f"got {checks.brief(order)}"
        )
    return array.reshape(-1).astype(int)


def _graph(n: int, products: Products) -> sparse.csr_array:
    pairs = [
        (*x, abs(c)) for sites, c in products.items() for x in itertools.combinations(sites, 2)
    ]
    first, second, sizes = np.array(pairs).reshape(-1, 3).T
    ends = first.astype(int), second.astype(int)
    half = sparse.csr_array((sizes / sizes.max(initial=0), ends), shape=(n, n))
    return sparse.csr_array(half + half.T)


def _cuts(graph: sparse.csr_array, order: np.ndarray) -> np.ndarray:
    """The couplings that cross the bond after each place."""
    ordered = graph[order][:, order]
    return np.cumsum(2 * sparse.triu(ordered).sum(axis=1) - ordered.sum(axis=1))


def _best_order(graph: sparse.csr_array) -> np.ndarray:
    """Cuthill and McKee's order finds a chain or a ladder. Any other graph is then annealed."""
    n = graph.shape[0]
    candidates = np.arange(n), reverse_cuthill_mckee(graph, symmetric_mode=True).astype(int)
    order = min(candidates, key=lambda x: (_cuts(graph.sign(), x) ** 2).sum())
    if _cuts(graph.sign(), order).max() <= 3:
        return order
    return min(order, _annealed(graph, order), key=lambda x: (_cuts(graph, x) ** 2).sum().round(6))


def _annealed(graph: sparse.csr_array, start: np.ndarray) -> np.ndarray:
    """It lowers the sum of the squared cuts. Exchanging two neighbours changes only their cut."""
    order, places, cuts = start.tolist(), np.argsort(start).tolist(), _cuts(graph, start).tolist()
    rows = itertools.pairwise(graph.indptr)
    near = [
        list(zip(graph.indices[a:b].tolist(), graph.data[a:b].tolist(), strict=True))
        for a, b in rows
    ]
    n, random = len(order), np.random.default_rng(0)
    count = min(10 * n**3, math.ceil(_MOST_MOVES / max(graph.nnz / n / 4, 1)))
    # Few moves must not melt a long chain that they cannot order again.
    hottest = np.mean(cuts) * graph.data.mean() * min(count / n**3, 1)
    slacks = random.exponential(size=count) * np.geomspace(hottest, hottest / 30, count)
    for k, slack in zip(random.integers(n - 1, size=count).tolist(), slacks.tolist(), strict=True):
        first, second = order[k], order[k + 1]
        cut = cuts[k - 1] + sum(x if places[j] >= k else -x for j, x in near[second])
        if cut**2 - cuts[k] ** 2 < slack:
            order[k], order[k + 1], cuts[k] = second, first, cut
            places[first], places[second] = k + 1, k
    return np.array(order)
