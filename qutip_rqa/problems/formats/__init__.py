"""Problem files. `Source` finds a file's layout, the table its format, and that its energy."""

from __future__ import annotations

import os
import warnings

import numpy as np

from ..._guards import checks
from ..ising import Ising
from ..polynomial import Polynomial
from ..sat import Sat
from . import table
from .layouts import UnknownLayoutError
from .source import Source


def read_problem(
    path: str | os.PathLike[str],
    format: str | None = None,
    maximize: bool | None = None,
    *,
    instance: int | None = None,
    dense: bool | None = None,
) -> Ising | Polynomial | Sat:
    """Read a problem file, keeping its variable names, offset and domain.

    The file may be compressed with gzip, xz or bzip2. The problem prints which format it was
    read as.

    Parameters
    ----------
    path : str or Path
    format : str, optional
        "maxcut", "edgelist", "ising", "qubo", "biqmac", "qs", "orlib", "matrixmarket", "qbsolv",
        "coo", "dimacs", "wcnf", "bqpjson", "dimod", "chook", "hobo", "opb", "lp", "graphml" or
        "gml". By default it is taken from the content and the name. If these leave several
        readings, an error or a warning lists them with their meanings.
    maximize : bool, optional
        Negate the energy. A MaxCut file already has E = −cut, so it needs no negation.
    instance : int, optional
        Which problem to read, counting from 0, where a file holds several.
    dense : bool, optional
        Whether a file of two or three lines is a matrix and not a list. It is needed only where
        an error asks for it, or for such a matrix that is neither symmetric nor triangular.

    Returns
    -------
    `Sat` for clauses, `Polynomial` for products of any order, and `Ising` otherwise.

    Examples
    --------
    >>> with open("triangle.txt", "w") as file:
    ...     print("3 3", "1 2 1", "2 3 1", "1 3 1", sep="\\n", file=file)
    >>> rqa.read_problem("triangle.txt")
    Ising(3 spin variables, 3 couplings, read as maxcut)
    """
    checks.choice("format", format, (None, *table.FORMATS))
    for name, switch in (("maximize", maximize), ("dense", dense)):
        if switch is not None:
            checks.instance(name, switch, bool)
    if instance is not None:
        instance = checks.integer("instance", instance, least=0)
    try:
        source = Source(path, format, instance, maximize, dense)
    except UnknownLayoutError as error:
        raise ValueError(
            f"{error}. These formats can be read:{table.listing(table.FORMATS)}"
        ) from None
    try:
        name = table.choose(source)
        with np.errstate(over="ignore", invalid="ignore"):  # the problem refuses what overflows
            problem = table.FORMATS[name].read(source)
    except (TypeError, ValueError) as error:
        place = "" if str(error).startswith(source.path) else f"{source.path}: "
        raise ValueError(f"{place}{error}") from None
    if maximize and not isinstance(problem, Sat):
        problem = problem._negated()
    problem._origin = f", read as {name}"
    for doubt in source.warnings + source.comments.ignored():
        warnings.warn(doubt, stacklevel=2)
    return problem
