"""The benchmarks of `refine` on random families. Nothing may be tuned on those of a trial."""

from collections.abc import Iterator

from benchmarks.families import derivatives_trial, derivatives_tuning, means_tuning, states_tuning
from benchmarks.families import first_trial as first
from benchmarks.families import fourth_states_trial as fourth_states
from benchmarks.families import fourth_trial as fourth
from benchmarks.families import means_trial as held_out_means
from benchmarks.families import second_means_trial as second_means
from benchmarks.families import second_states_trial as second_states
from benchmarks.families import second_trial as second
from benchmarks.families import states_trial as held_out_states
from benchmarks.families import third_states_trial as third_states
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


def fourth_trial() -> Iterator[str]:
    return report(ask_all(fourth.FAMILIES, range(44)))


def states() -> Iterator[str]:
    return report(ask_all(states_tuning.FAMILIES, range(100, 108)))


def states_trial() -> Iterator[str]:
    return report(ask_all(held_out_states.FAMILIES, range(44)))


def second_states_trial() -> Iterator[str]:
    return report(ask_all(second_states.FAMILIES, range(44)))


def third_states_trial() -> Iterator[str]:
    return report(ask_all(third_states.FAMILIES, range(44)))


def fourth_states_trial() -> Iterator[str]:
    return report(ask_all(fourth_states.FAMILIES, range(44)))


def for_means() -> Iterator[str]:
    return report(ask_all(means_tuning.FAMILIES + derivatives_tuning.FAMILIES, range(8)))


def means_trial() -> Iterator[str]:
    return report(ask_all(held_out_means.FAMILIES + derivatives_trial.FAMILIES, range(8)))


def second_means_trial() -> Iterator[str]:
    return report(ask_all(second_means.FAMILIES, range(8)))
