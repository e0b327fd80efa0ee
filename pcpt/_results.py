"""Solutions on disk: NetCDF files that carry a format version."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from pcpt._errors import InputError
from pcpt._files import atomic
from pcpt._version import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a stored solution into memory, and check that this release knows its format."""
    import xarray as xr

    try:
        solution = xr.load_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is not a readable result: {error}. Solve it again.") from None
    version = solution.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path} has no format_version, so pcpt did not write it. Check the path.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this pcpt reads up to {FORMAT_VERSION}. "
            "Upgrade pcpt."
        )
    return solution


def store(solution: xr.Dataset, path: Path) -> None:
    checksums = {name: {"fletcher32": True} for name in solution.data_vars}
    with atomic(path) as scratch:
        try:
            solution.to_netcdf(scratch, engine="netcdf4", encoding=checksums)
        except RuntimeError as error:  # how netCDF4 reports a failed write
            raise OSError(f"{path} could not be written ({error}); is the disk full?") from None


def is_whole(path: Path) -> bool:
    """Whether the file is as long as its HDF5 header says: far quicker than opening it."""
    try:
        with open(path, "rb") as file:
            header = file.read(48)
            size = file.seek(0, os.SEEK_END)
    except OSError:
        return False
    if len(header) < 48 or not header.startswith(_HDF5_SIGNATURE):
        return False
    end_field = 28 if header[8] >= 2 else 40
    return size >= int.from_bytes(header[end_field : end_field + 8], "little")
