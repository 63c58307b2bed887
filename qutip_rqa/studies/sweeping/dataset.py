"""A dataset that can be written to netCDF whatever its variables are called."""

import re
from collections.abc import Mapping
from typing import Any

import xarray

_FORBIDDEN = re.compile(r"^\W|[^\w.@+ -]| $|^$", re.ASCII)
_KEYWORDS = {
    *("byte", "char", "short", "ushort", "int", "uint", "int64", "uint64"),
    *("float", "real", "double", "bool", "string"),
}


def _in_a_file(name: str) -> str:
    escaped = _FORBIDDEN.sub(lambda found: f"_{found[0].encode('utf-8', 'replace').hex()}_", name)
    return f"{name}_" if name in _KEYWORDS else escaped


class EscapingDataset(xarray.Dataset):
    """Writes a name that netCDF forbids in an escaped form, and the true one as long_name."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **keywords: Any) -> Any:
        plain = xarray.Dataset(self.data_vars, self.coords, self.attrs).copy()
        taken = set(map(str, [*plain.variables, *plain.dims]))
        names: dict[str, str] = {}
        for name in sorted(taken):
            if (escaped := _in_a_file(name)) != name:
                while escaped in taken:
                    escaped += "_"
                taken.add(names.setdefault(name, escaped))
                if name in plain.variables:
                    plain[name].attrs["long_name"] = name
        return plain.rename(names).to_netcdf(*arguments, **keywords)


def of(
    variables: Mapping[str, object],
    coordinates: Mapping[str, object],
    attributes: Mapping[str, object],
) -> xarray.Dataset:
    is_plain = all(_in_a_file(name) == name for name in [*variables, *coordinates])
    return (xarray.Dataset if is_plain else EscapingDataset)(variables, coordinates, attributes)
