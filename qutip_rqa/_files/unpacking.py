"""The bytes of a file, unpacked if it is compressed."""

import importlib
import io
import os
import re
import zlib
from pathlib import Path

from .._guards import checks, memory

ALWAYS_UNPACKED = 50 * 10**6
MOST_GROWTH = 200
MOST_UNPACKED = 10**9
_CODECS = {"gzip": rb"\x1f\x8b", "lzma": rb"\xfd7zXZ\x00", "bz2": rb"BZh[1-9](1AY|\x17rE)"}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    file = checks.path("path", path)
    if file.is_char_device():
        raise ValueError(f"{path} is a device, not a file")
    memory.require(3 * file.stat().st_size, f"Reading {path}")
    raw = file.read_bytes()
    codec = next((name for name, start in _CODECS.items() if re.match(start, raw)), None)
    return raw if codec is None else _unpacked(path, raw, codec)


def suffix(path: str | os.PathLike[str]) -> str:
    """In lower case, and without that of the compression."""
    return Path(re.sub(r"\.(gz|xz|bz2)$", "", Path(path).name.lower())).suffix


def _unpacked(path: str | os.PathLike[str], raw: bytes, codec: str) -> bytes:
    module = importlib.import_module(codec)  # a Python may be built without one of them
    limit = min(max(ALWAYS_UNPACKED, MOST_GROWTH * len(raw)), MOST_UNPACKED)
    content = io.BytesIO()
    try:
        with module.open(io.BytesIO(raw)) as stream:
            while piece := stream.read(1 << 20):
                content.write(piece)
                memory.require(3 * content.tell(), f"Unpacking {path}")
                if content.tell() > limit:
                    raise ValueError(
                        f"{path} unpacks to more than {limit / 1e6:,.0f} MB, the limit for a file "
                        "of its size. If you trust it, unpack it first"
                    )
    except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise ValueError(f"{path} is damaged or cut off: {error}") from None
    return content.getvalue()
