"""The study that a command takes when none is named."""

from pathlib import Path

from pcpt.basics.errors import InputError

DEFAULT_STUDY = "study.yaml"


def default_study() -> str:
    if not Path(DEFAULT_STUDY).is_file():
        raise InputError(
            f"There is no {DEFAULT_STUDY} here. Name a study file, or write an "
            "example with `pcpt init`."
        )
    return DEFAULT_STUDY
