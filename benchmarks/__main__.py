import argparse

from benchmarks import (
    accuracy,
    against_plain,
    against_quantlib,
    against_release,
    machinery,
    methods,
    scaling,
    second_opinion,
    tables,
    workflow,
)
from benchmarks.families import judge
from benchmarks.families.fit import fit
from benchmarks.refine.cost import cost
from benchmarks.refine.means import greeks, means
from benchmarks.refine.references import references
from benchmarks.refine.textbook import textbook
from benchmarks.trust.one_limit import one_limit
from benchmarks.trust.score import random_problems
from pcpt.study.running.hardware import machine

BENCHMARKS = {
    "plain": against_plain.plain,
    "threads": against_plain.threads,
    "put": against_quantlib.put,
    "put2d": against_quantlib.put_on_two_assets,
    "heston": against_quantlib.heston,
    "methods": methods.against_pcpt,
    "hard": methods.hard_cases,
    "features": methods.idle_features,
    "scaling": scaling.scaling,
    "large": scaling.large,
    "startup": workflow.startup,
    "paper": workflow.paper,
    "cold": workflow.cold_start,
    "many": workflow.many_runs,
    "release": against_release.small,
    "release_large": against_release.large,
    "machinery": machinery.gains,
    "tables": tables.tables,
    "references": references,
    "textbook": textbook,
    "means": means,
    "greeks": greeks,
    "cost": cost,
    "families": judge.tuning,
    "first_trial": judge.first_trial,
    "second_trial": judge.second_trial,
    "third_trial": judge.third_trial,
    "fourth_trial": judge.fourth_trial,
    "states": judge.states,
    "states_trial": judge.states_trial,
    "second_states_trial": judge.second_states_trial,
    "third_states_trial": judge.third_states_trial,
    "fourth_states_trial": judge.fourth_states_trial,
    "means_tuning": judge.for_means,
    "means_trial": judge.means_trial,
    "second_means_trial": judge.second_means_trial,
    "fit": fit,
    "trust": random_problems,
    "one_limit": one_limit,
    "simulate": second_opinion.gallery,
    "bands": accuracy.coverage,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    for unknown in set(names) - set(BENCHMARKS):
        parser.error(f"{unknown!r} is not one of {', '.join(BENCHMARKS)}")
    print(machine())
    for name in names:
        print(f"\n{name}", flush=True)
        for line in BENCHMARKS[name]():
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
