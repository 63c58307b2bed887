"""Binary variables: E = Σ Q_ij x_i x_j, with each line once or as one triangle of Q."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..ising import Ising
from . import edge_lists
from .entries import Entries
from .problem_file import ProblemFile


def read(source: ProblemFile) -> Ising:
    return model(source, *edge_lists.take(source, keep_unused=False))


def read_biqmac(source: ProblemFile) -> Ising:
    entries, names = edge_lists.take(source, keep_unused=True)
    entries.refuse_both_orders("a Biq Mac file lists one triangle of a symmetric matrix")
    entries.mirrored = True
    return model(source, entries, names)


def read_orlib(source: ProblemFile) -> Ising:
    if source.maximize is None:
        source.warnings.append(
            f"{source.path} is read as it stands, to be minimised, but OR-Library's own problems "
            "are to be maximised. Pass maximize=True for those, or maximize=False to confirm"
        )
    return read_biqmac(source)


def model(source: ProblemFile, entries: Entries, names: Sequence[Hashable]) -> Ising:
    scale, offset = source.comments.take("scale"), source.comments.take("offset")
    if entries.mirrored:
        np.multiply(entries.values, 2, out=entries.values, where=~entries.on_diagonal)
    entries.values *= scale
    return Ising.from_qubo(entries.matrix(len(names)), scale * offset, variables=names)
