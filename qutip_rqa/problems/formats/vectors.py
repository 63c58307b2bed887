"""A model from the linear and quadratic terms that a JSON or binary file keeps apart."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from ..base import checked_names, number_order
from ..ising import Ising

Terms = tuple[np.ndarray, ...]  # the values, and then the positions of each end


def model(
    names: Sequence[Hashable], is_spin: bool, linear: Terms, quadratic: Terms, offset: float
) -> Ising:
    (fields, spins), (values, first, second), n = linear, quadratic, len(names)
    order = [] if isinstance(names, range) else number_order(checked_names(names))
    if order != sorted(order):
        places, names = np.argsort(order), [names[k] for k in order]
        spins, first, second = places[spins], places[first], places[second]
    if is_spin:
        matrix = sparse.coo_array((values, (first, second)), shape=(n, n))
        return Ising(np.bincount(spins, fields, n), matrix, offset, variables=names)
    ends = np.append(first, spins), np.append(second, spins)
    matrix = sparse.coo_array((np.append(values, fields), ends), shape=(n, n))
    return Ising.from_qubo(matrix, offset, variables=names)
