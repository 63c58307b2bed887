"""dimod's files. The JSON and the binary one need the "dimod" extra.

dimod reads the headers and the labels. The numbers are read here: its COO reader silently skips a
line such as "0 1 1e-3", and a damaged index crashes its binary reader.
"""

import io
import struct
from types import ModuleType
from typing import Any

import numpy as np

from ..._guards import checks
from ..ising import Ising
from . import qubo, spin_glass, vectors
from .json_document import field
from .layouts import Layout
from .problem_file import ProblemFile

_MAGIC = b"DIMODBQM"


def read_coo(source: ProblemFile) -> Ising:
    return (spin_glass if source.layout is Layout.SPIN_COO else qubo).read(source)


def read(source: ProblemFile) -> Ising:
    dimod = checks.optional("dimod", "dimod")
    try:
        is_json = source.layout is Layout.DIMOD_JSON
        parts = _json(source.take()) if is_json else _binary(dimod, source.take())
        labels, vartype, offset, linear, first, second, quadratic = parts
        if not isinstance(labels, range):
            labels = list(dimod.variables.iter_deserialize_variables(labels))
        vartype = dimod.as_vartype(vartype)
    except (AttributeError, LookupError, OverflowError, RecursionError, struct.error) as error:
        raise ValueError(f"it is damaged or cut off: {error!r}") from None
    n = len(linear)
    for ends in (first, second):
        if len(ends) != len(quadratic) or ((ends < 0) | (ends >= n) | (ends % 1 != 0)).any():
            raise ValueError(f"it is damaged: each interaction must join two of its {n} variables")
    if (first == second).any():
        raise ValueError("it is damaged: an interaction joins a variable to itself")
    if len(labels) != n:
        raise ValueError(f"it is damaged: it has {len(labels)} labels for {n} variables")
    fields = checks.real_array("the linear biases", linear), np.arange(n, dtype=np.int32)
    pairs = np.asarray(quadratic, float), first.astype(np.int32), second.astype(np.int32)
    return vectors.model(labels, vartype is dimod.SPIN, fields, pairs, offset)


def _json(document: dict[str, object]) -> tuple[Any, ...]:
    if str(document.get("type")).lower() == "sampleset":
        raise ValueError("it holds a SampleSet, not a BinaryQuadraticModel")
    keys = "linear_biases", "quadratic_head", "quadratic_tail", "quadratic_biases"
    arrays = (checks.real_array(key, field(document, key, kind=list), 1) for key in keys)
    labels = field(document, "variable_labels", kind=list)
    vartype = field(document, "variable_type", kind=str).upper()
    return labels, vartype, field(document, "offset"), *arrays


def _binary(dimod: ModuleType, raw: bytes) -> tuple[Any, ...]:
    if not raw.startswith(_MAGIC):
        raise ValueError(
            "it holds a dimod model other than a BinaryQuadraticModel. Load it with the from_file "
            "of its own class; dimod.cqm_to_bqm then converts a constrained one"
        )
    file, fileview = io.BytesIO(raw), dimod.serialization.fileview
    header = fileview.read_header(file, _MAGIC)
    if header.version >= (3, 0):
        raise ValueError("its version is unknown here; load it with dimod.BQM.from_file")
    data = header.data
    checks.choice("its dtype", data["dtype"], ("float32", "float64"))
    for key in ("itype", "ntype"):
        checks.choice(f"its {key}", data[key], ("int32", "uint32", "int64", "uint64"))
    n, pairs = (checks.integer("its shape", size, least=0) for size in data["shape"])

    def block(count: int, *types: str) -> np.ndarray:
        record = np.dtype([(key, data[key]) for key in types])
        if file.tell() + count * record.itemsize > len(raw):
            raise ValueError("it is cut off")
        found = np.frombuffer(raw, record, count, file.tell())
        file.seek(found.nbytes, io.SEEK_CUR)
        return found

    offset, linear = block(1, "dtype")["dtype"][0], block(n, "ntype", "dtype")
    neighbours = block(2 * pairs, "itype", "dtype")  # each interaction, from both of its ends
    degrees: np.ndarray = np.diff(linear["ntype"].astype(np.int64), append=2 * pairs)
    if (degrees < 0).any() or degrees.sum() != 2 * pairs:
        raise ValueError("it is damaged: its counts of neighbours do not add up")
    owners = np.repeat(np.arange(n, dtype=np.int32), degrees)
    lower = neighbours["itype"] < owners
    if lower.sum() != pairs:
        raise ValueError("it is damaged: its lists of neighbours do not agree")
    labels = data["variables"] or range(n)
    if header.version >= (2, 0) and data["variables"]:
        labels = list(fileview.VariablesSection.load(file))
    first, values = neighbours["itype"][lower], neighbours["dtype"][lower]
    return labels, data["vartype"], offset, linear["dtype"], first, owners[lower], values
