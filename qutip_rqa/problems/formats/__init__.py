"""Problem files. `ProblemFile` finds the layout, and the table the format that reads it."""

import copy
import os
import re
import warnings
from collections.abc import Callable, Collection

import numpy as np

from ..._files.text import LINE_END, decoded
from ..._guards import checks
from ...errors import warn
from ..base import Problem, is_plain
from ..ising import Ising
from ..polynomial import Polynomial
from ..sat import Sat
from . import table
from .layouts import Layout, UnknownLayoutError
from .problem_file import ProblemFile

# Programs may have registered these names before they were built in.
_REPLACEABLE = ("adjlist", "metis", "sg", "qplib", "nodelink")


def read_problem(
    path: str | os.PathLike[str],
    format: str | None = None,
    maximize: bool | None = None,
    *,
    instance: int | None = None,
    dense: bool | None = None,
) -> Problem:
    r"""Read a problem file, keeping its variable names, offset and domain.

    The file may be compressed with gzip, xz or bzip2. The problem prints which format it was
    read as.

    Parameters
    ----------
    path : str or pathlib.Path
        The file.
    format : str, optional
        "maxcut", "edgelist", "adjlist", "metis", "ising", "sg", "qubo", "biqmac", "qs", "orlib",
        "matrixmarket", "qbsolv", "coo", "dimacs", "wcnf", "bqpjson", "dimod", "chook", "hobo",
        "opb", "lp", "qplib", "graphml", "gml" or "nodelink", or one from `register_format`. By
        default it is taken from the content and the name. If these leave several readings, an
        error or a warning lists them with their meanings.
    maximize : bool, optional
        Negate the energy. A MaxCut file already has E = −cut, so it needs no negation.
    instance : int, optional
        Which problem to read, counting from 0, where a file holds several.
    dense : bool, optional
        Whether a file of two or three lines is a matrix and not a list. It is needed only where an
        error asks for it, or for such a matrix that is neither symmetric nor triangular.

    Returns
    -------
    Problem
        A `Sat` for clauses, a `Polynomial` for products of any order, and an `Ising` otherwise.

    Raises
    ------
    ValueError
        If the file is damaged or has several readings. The message names the line, or the formats
        to choose from.
    ImportError
        If the format needs an extra that is not installed.

    See Also
    --------
    register_format : Add a format of your own.

    Examples
    --------
    >>> with open("triangle.txt", "w") as file:
    ...     print("3 3", "1 2 1", "2 3 1", "1 3 1", sep="\n", file=file)
    >>> rqa.read_problem("triangle.txt")
    Ising(3 spin variables, 3 couplings, read as maxcut)
    """
    checks.choice("format", format, (None, *table.FORMATS))
    for name, switch in (("maximize", maximize), ("dense", dense)):
        if switch is not None:
            checks.instance(name, switch, bool)
    if instance is not None:
        instance = checks.integer("instance", instance, least=0)
    own = {name: x.suffixes for name, x in table.FORMATS.items() if Layout.OWN in x.layouts}
    try:
        source = ProblemFile(path, format, instance, maximize, dense, own)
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
        raise ValueError(f"{place}{error}") from error if source.layout is Layout.OWN else None
    if maximize and (source.layout is Layout.OWN or not isinstance(problem, Sat)):
        if not (is_plain(problem, Ising) or is_plain(problem, Polynomial)):
            raise ValueError(f"maximize negates only an Ising or a Polynomial, not {problem!r}")
        problem = problem._negated()
    problem._origin = f", read as {name}"
    for message in source.warnings + source.comments.ignored():
        warn(message, UserWarning)
    return problem


def register_format(
    name: str,
    read: Callable[[list[str]], Problem],
    *,
    suffixes: Collection[str] = (),
    meaning: str = "a format of your own",
) -> None:
    r"""Teach `read_problem` a text format of your own, for the rest of this process.

    Parameters
    ----------
    name : str
        The value of ``format`` that selects it. Registering a name again replaces the reader.
    read : function
        It takes the file's lines, unpacked, decoded and without their endings, and returns a
        `Problem`. The file's name is added to any ValueError, TypeError or LookupError that it
        raises.
    suffixes : list of str, default ()
        A file with one of these endings, such as ".chain", needs no ``format``.
    meaning : str, default "a format of your own"
        What its energy is, for the messages that list the formats.

    Raises
    ------
    ValueError
        If the name is that of a built-in format.

    See Also
    --------
    read_problem : Read a file in this format.

    Examples
    --------
    >>> rqa.register_format("fields", lambda lines: rqa.Ising(list(map(float, lines)), None))
    >>> with open("h.txt", "w") as file:
    ...     print(0.5, -1, sep="\n", file=file)
    >>> rqa.read_problem("h.txt", "fields")
    Ising(2 spin variables, 0 couplings, read as fields)
    """
    checks.instance("name", name, str)
    is_built_in = name in table.FORMATS and Layout.OWN not in table.FORMATS[name].layouts
    if is_built_in and name not in _REPLACEABLE:
        raise ValueError(f"name {name!r} is that of a built-in format; choose another")
    if not callable(read):
        raise TypeError(f"read must be a function of a file's lines, got {checks.brief(read)}")
    endings = (suffixes,) if isinstance(suffixes, str) else tuple(suffixes)
    if not all(isinstance(x, str) and re.fullmatch(r"\.[^./]+", x) for x in endings):
        raise ValueError(
            f"suffixes must each be one ending, such as '.chain'; got {checks.brief(endings)}"
        )

    def read_file(file: ProblemFile) -> Problem:
        lines = re.split(LINE_END, decoded(file.path, file.take()).decode().rstrip())
        if lines == [""]:
            raise ValueError(f"{file.path} is empty")
        try:
            problem = read(lines)
        except LookupError as error:
            raise ValueError(f"format {name!r} failed with {error!r}") from error
        checks.instance(f"what format {name!r} returns", problem, Problem)
        return copy.deepcopy(problem) if file.maximize else problem  # which negates it in place

    endings = tuple(map(str.lower, endings))
    table.FORMATS[name] = table.Format(read_file, meaning, (), (Layout.OWN,), endings)
