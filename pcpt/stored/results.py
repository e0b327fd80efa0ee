"""Solutions on disk: NetCDF files that carry a format version and end in a seal.

The seal is a mark, the run's key, and a checksum of all before it. NetCDF readers ignore it. Their
own checksums leave out attributes, and a damaged header can crash them.
"""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from pcpt._version import FORMAT_VERSION
from pcpt.basics.errors import InputError
from pcpt.basics.files import atomic

if TYPE_CHECKING:
    import xarray as xr

_MARK = b"\npcpt seal\n"
_FIELD = 16  # bytes of the key, and of the checksum
_SEAL = len(_MARK) + 2 * _FIELD
_CHUNK = 1 << 20


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a stored solution into memory, and check that this release knows its format."""
    import netCDF4
    import xarray as xr

    try:
        with open(os.path.expanduser(path), "rb") as file:
            # A file from an older release, or saved with xarray, has no seal.
            if _seal(file) and not _verified(file):
                raise ValueError("its checksum fails")
            file.seek(0)
            content = file.read()
        # From memory HDF5 takes no lock, however early the program loaded it.
        with netCDF4.Dataset("result", memory=content) as opened:
            solution = xr.open_dataset(xr.backends.NetCDF4DataStore(opened)).load()
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} is not a readable result: {cause}. Solve it again.") from None
    solution.set_close(None)
    version = solution.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path} has no format_version, so pcpt did not write it. Check the path.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this pcpt reads up to {FORMAT_VERSION}. "
            "Upgrade pcpt."
        )
    return solution


def in_regime(solution: xr.Dataset, regime: int) -> xr.Dataset:
    """A result without regimes has only regime 0."""
    return solution.isel(regime=regime) if "regime" in solution.dims else solution


def store(solution: xr.Dataset, path: Path, key: str = "") -> None:
    turn_off_hdf5_locks()
    checksums = {name: {"fletcher32": True} for name in solution.data_vars}
    with atomic(path) as scratch:
        try:
            solution.to_netcdf(scratch, engine="netcdf4", encoding=checksums)
        except RuntimeError as error:  # how netCDF4 reports a failed write
            raise OSError(f"{path} could not be written ({error}); is the disk full?") from None
        with open(scratch, "a+b") as file:
            file.write(_MARK + key.encode().ljust(_FIELD))
            file.write(_hash(file, file.tell()))


def checksum(path: Path, key: str) -> str | None:
    """None unless the file is whole, and was stored under this key."""
    try:
        with open(path, "rb") as file:
            seal = _seal(file)
            if seal[:_FIELD] == key.encode().ljust(_FIELD) and _verified(file):
                return seal[_FIELD:].decode()
    except OSError:
        pass
    return None


def turn_off_hdf5_locks() -> None:
    """They fail on NFS and Lustre, and files that appear atomically need none.

    HDF5 reads this setting once, when it is loaded.
    """
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def _seal(file: BinaryIO) -> bytes:
    """The key and the checksum, or nothing."""
    file.seek(max(file.seek(0, os.SEEK_END) - _SEAL, 0))
    end = file.read()
    return end[len(_MARK) :] if len(end) == _SEAL and end.startswith(_MARK) else b""


def _verified(file: BinaryIO) -> bool:
    return _hash(file, file.seek(0, os.SEEK_END) - _FIELD) == file.read()


def _hash(file: BinaryIO, length: int) -> bytes:
    hasher = hashlib.sha256()
    file.seek(0)
    for start in range(0, length, _CHUNK):
        hasher.update(file.read(min(_CHUNK, length - start)))
    return hasher.hexdigest()[:_FIELD].encode()
