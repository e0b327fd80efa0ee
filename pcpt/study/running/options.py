"""The workflow's config, as config/README.md lists it."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError, positive, suggestion

_DEFAULTS = {
    "studies": ["paper"],
    "partial": False,
    "batch_seconds": None,
    "checkpoint_seconds": 60,
}


@dataclass(frozen=True)
class Options:
    """The validated config. Without `batch_seconds`, the kind of machine decides."""

    studies: list[str]
    partial: bool
    batch_seconds: float | None
    checkpoint_seconds: float


def read_options(config: Mapping[str, Any]) -> Options:
    """Check the config. Other keys may belong to a user's workflow, so only slips are refused."""
    for name in set(config) - set(_DEFAULTS):
        if difflib.get_close_matches(str(name), [*_DEFAULTS, "study"], cutoff=0.8):
            raise InputError(
                f"The config has the unknown key {name!r}. {suggestion(name, _DEFAULTS)}"
            )
    given: dict[str, Any] = _DEFAULTS | dict(config)
    return Options(
        studies=_study_names(given["studies"]),
        partial=str(given["partial"]).lower() in ("true", "yes", "1"),
        batch_seconds=_seconds(given, "batch_seconds") if given["batch_seconds"] else None,
        checkpoint_seconds=_seconds(given, "checkpoint_seconds"),
    )


def _study_names(names: Any) -> list[str]:
    if not isinstance(names, list):
        names = [names] if Path(str(names)).is_file() else str(names).split(",")
    return [str(name).strip() for name in names]


def _seconds(config: Mapping[str, Any], name: str) -> float:
    try:
        value = float(config[name])
    except (TypeError, ValueError):
        raise InputError(
            f"The config's {name} is {config[name]!r}. Give a number of seconds."
        ) from None
    return positive(f"The config's {name}", value)
