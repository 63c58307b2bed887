"""Spins, with the fields on the diagonal: E = Σ h_i σ_i + Σ J_ij σ_i σ_j."""

import numpy as np

from ..ising import Ising
from . import edge_lists
from .problem_file import ProblemFile


def read_negated(source: ProblemFile) -> Ising:
    entries, names = edge_lists.take(source, keep_unused=True)
    edge_lists.warn_if_doubled(source, entries, len(names))
    entries.refuse(
        entries.on_diagonal,
        "a spin-glass file has no diagonal. If these are fields h, with E = −Σ J σσ − Σ h σ, "
        "pass format='ising' and maximize=True",
    )
    return Ising(None, -entries.matrix(len(names)), variables=names)


def read(source: ProblemFile) -> Ising:
    entries, names = edge_lists.take(source, keep_unused=False)
    edge_lists.warn_if_doubled(source, entries, len(names))
    diagonal = entries.on_diagonal
    fields = np.bincount(entries.first[diagonal], entries.values[diagonal], len(names))
    entries.values[diagonal] = 0
    return Ising(fields, entries.matrix(len(names)), variables=names)
