"""The file: a NumPy .npz archive with one JSON member that describes its arrays."""

import functools
import json
import math
import os
import tokenize
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .._guards import checks, memory
from .._storable import Storable
from .._system import replace_file
from .._version import __version__
from ..problems.dimod_models import converted
from .encoding import Encoder, decode

FORMAT = 1
_HEADER = "qutip_rqa.json"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_MOST_COMPRESSION = 1100  # more than deflate can reach
_DAMAGE: tuple[type[Exception], ...] = (zipfile.BadZipFile, zlib.error, tokenize.TokenError)
_DAMAGE += (ArithmeticError, AttributeError, EOFError, LookupError, OSError, RuntimeError)
_DAMAGE += (SyntaxError, TypeError, ValueError)


def save(path: str | os.PathLike[str], value: object) -> None:
    """Write a result, an `Anneal` or a problem to a file.

    The file is replaced whole or not at all. Your own function of s is kept as its name and 1001
    samples. Any other function or foreign object is kept only as its description.

    Parameters
    ----------
    path : str or pathlib.Path
        The file, whose name by convention ends in .npz.
    value : result, Anneal or Problem
        What to save. The dataset of a `sweep` is saved by its own ``to_netcdf`` instead.

    Raises
    ------
    OSError
        If the file cannot be written. An earlier file is then unchanged.

    See Also
    --------
    load : Read it back.

    Examples
    --------
    >>> rqa.save("search.npz", rqa.Anneal(rqa.Search(0.1)))
    >>> rqa.load("search.npz")
    Anneal(Search(p0=0.1))
    """
    target = checks.path("path", path).resolve()
    value = converted(value)
    if not isinstance(value, Storable):
        raise TypeError(
            f"value must be a result, an Anneal or a problem, got {type(value).__name__}; "
            "save the Dataset of a sweep with its to_netcdf"
        )
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: there is no folder {target.parent}")
    encoder = Encoder()
    header = {"format": FORMAT, "written_by": __version__, "content": encoder.encode(value)}
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_HEADER, json.dumps(header, allow_nan=False))
                for name, array in encoder.arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        replace_file(draft, target)
    except OSError as error:
        cause = f"{error.strerror or error}; an earlier file is unchanged"
        raise OSError(error.errno, cause, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a file that `save` wrote, in this release or an earlier one.

    Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str or pathlib.Path
        The file.

    Returns
    -------
    result, Anneal or Problem
        What was saved.

    Raises
    ------
    ValueError
        If the file is damaged, or comes from a later release with a newer format.

    See Also
    --------
    save : Write such a file.
    read_problem : Read a problem in another program's format.

    Examples
    --------
    >>> rqa.evolve(rqa.Anneal(rqa.Search(0.1)), 6).save("run.npz")
    >>> rqa.load("run.npz").duration
    6.0
    """
    source = checks.path("path", path)
    with open(source, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if any(x.compress_type not in _METHODS for x in archive.infolist()):
                    raise ValueError("it names an unknown compression")
                size = sum(x.file_size for x in archive.infolist())
                if size > _MOST_COMPRESSION * os.fstat(file.fileno()).st_size:
                    raise ValueError(f"it claims to unpack to {size} bytes")
                memory.require(size, f"Loading {source}")
                header = json.loads(archive.read(_HEADER))
                if header["format"] == FORMAT:
                    read = functools.cache(functools.partial(_read_array, archive))
                    return decode(header["content"], read)
        except MemoryError as error:
            raise MemoryError(f"cannot load {source}: {error}") from error
        except _DAMAGE as error:
            raise ValueError(
                f"{source} is damaged, or was not written by qutip_rqa.save "
                f"({type(error).__name__}: {error})"
            ) from error
    raise newer_format(source, header["format"], FORMAT)


def newer_format(path: Path, found: object, known: int) -> ValueError:
    return ValueError(
        f"{path} has format {found!r}, and qutip-rqa {__version__} reads up to {known}; upgrade it"
    )


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as member:
        is_first_version = npy.read_magic(member) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(member)
        held = archive.getinfo(member.name).file_size - member.tell()
        if not dtype.hasobject and math.prod(shape) * dtype.itemsize != held:
            raise ValueError(f"{name} claims the shape {shape}, but holds {held} bytes")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)
