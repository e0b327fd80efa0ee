"""Reads a command's result: the file that it wrote, or else the last number that it printed."""

import json
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import xarray as xr

from pcpt.basics.errors import PcptError
from pcpt.stored.results import turn_off_hdf5_locks

_NETCDF_MARKS = (b"CDF", b"\x89HDF")
# Fortran writes 1.5D-3, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(
    r"(?<![\w.])[-+]?(?>(?:\d+\.\d*[-+]\d{3})|(?:\d+(?:\.\d+)?|\.\d+)(?:\.?[ed][-+]?\d+)?"
    r"|nan|infinity|inf)(?!\w)",
    re.IGNORECASE,
)
_OVERFLOW = re.compile(r"[=:] *\*{3,}")  # as Fortran writes a number that its format cannot hold
_TAIL_BYTES = 100_000
# A number with fewer digits may be exact, with its trailing zeros dropped.
_LEAST_ROUNDED_DIGITS = 5


def read_output(output: Path, stdout: Path) -> Any:
    """The result as a Python solver would return it. The command may add a suffix to `output`."""
    written = [file for file in sorted(output.parent.glob(f"{output.name}*")) if file.is_file()]
    if not written:
        text = stdout.read_bytes()[-_TAIL_BYTES:].decode(errors="replace")
        if numbers := list(_NUMBER.finditer(text)):
            if _OVERFLOW.search(text, numbers[-1].end()):
                raise PcptError("The command printed asterisks in place of its last number.")
            return _with_rounding(text, numbers[-1])
        raise PcptError("The command wrote nothing to {output}, and printed no number.")
    content = written[0].read_bytes()
    if content.startswith(_NETCDF_MARKS):
        return _read_netcdf(written[0])
    text = content.decode("utf-8-sig", errors="replace").strip()
    if number := _NUMBER.fullmatch(text.removesuffix(".")):
        return _with_rounding(text, number)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise PcptError(
            f"The command wrote {text[:60]!r} to {{output}}. It must write one number, JSON or "
            "NetCDF."
        ) from None


def _read_netcdf(file: Path) -> xr.Dataset:
    turn_off_hdf5_locks()
    try:
        return xr.load_dataset(file, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise PcptError(f"The command's NetCDF file cannot be read: {error}.") from None


class Printed(float):
    """A number that was read from this `line`. `noise` is half a unit of its last digit."""

    noise = 0.0
    line = ""


def _with_rounding(text: str, match: re.Match[str]) -> Printed:
    word = match[0].lower()
    if word.isdigit() and re.search(r"\d,$", text[: match.start()]):
        raise PcptError(
            f"The command's last number ends in ',{word}', where the comma may be a decimal mark. "
            "Print it with a decimal point, or after a space."
        )
    word = re.sub(r"(?<=[\d.])(?=[-+]\d{3}$)", "e", word.replace("d", "e"))
    number = Printed(word)
    number.line = text[text.rfind("\n", 0, match.start()) + 1 :].partition("\n")[0].strip()[:100]
    _, digits, exponent = Decimal(word).as_tuple()
    if len(digits) >= _LEAST_ROUNDED_DIGITS and "." in word:
        number.noise = 0.5 * 10.0 ** int(exponent)
    return number
