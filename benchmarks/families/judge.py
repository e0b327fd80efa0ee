"""The benchmarks of `refine` on random families. Nothing may be tuned on those of a trial."""

from collections.abc import Iterator

from benchmarks.families import first_trial as first
from benchmarks.families import second_trial as second
from benchmarks.families import third_trial as third
from benchmarks.families import tuning as for_tuning
from benchmarks.families.score import ask_all, report


def tuning() -> Iterator[str]:
    return report(ask_all(for_tuning.FAMILIES, range(100, 112)))


def first_trial() -> Iterator[str]:
    return report(ask_all(first.FAMILIES, range(44)))


def second_trial() -> Iterator[str]:
    return report(ask_all(second.FAMILIES, range(44)))


def third_trial() -> Iterator[str]:
    return report(ask_all(third.FAMILIES, range(44)))
