"""The pcpt command."""

import argparse
import importlib
import io
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pcpt._version import __version__
from pcpt.basics.compiling import announced
from pcpt.basics.errors import PcptError
from pcpt.basics.text import notice

_NEGATIVE = re.compile(r"^-[\d.]")  # without a space before it, -1e-2 is taken for an option


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and "utf" not in sys.stdout.encoding.lower():
        sys.stdout.reconfigure(errors="backslashreplace")  # some locales have no ±
    words = list(sys.argv[1:] if arguments is None else arguments)
    for_snakemake = words[:1] == ["run"] and not {"-h", "--help"} & set(words)
    options = (
        {"command": "run", "words": words[1:]}
        if for_snakemake
        else _parsed([_NEGATIVE.sub(r" \g<0>", word) for word in words])
    )
    name = str(options.pop("command"))
    command = getattr(importlib.import_module(f"pcpt.cli.{name}"), name)  # loads only what it needs
    return guarded(lambda: command(**options))


def _parsed(words: list[str]) -> dict[str, Any]:
    """The options. An assignment of `pcpt solve` may also follow one of them."""
    parser = _parser()
    options, others = parser.parse_known_args(words)
    if options.command == "solve" and all(re.match(r"\w[\w.]*=", word) for word in others):
        options.assignments += others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    return vars(options)


def guarded(action: Callable[[], int | None]) -> int:
    """Run a command, and turn the errors that a user can mend into a message and an exit code."""
    try:
        with announced():
            return action() or 0
    except BrokenPipeError:
        return 1
    except (PcptError, OSError) as error:
        print(notice(f"error: {error}"), file=sys.stderr)
        return 1
    except MemoryError:
        print("pcpt: error: out of memory. Raise h, or lower J or save.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pcpt", description="Optimal stopping and control with jumps, with error bands."
    )
    parser.add_argument("--version", action="version", version=f"pcpt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, **more: Any) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, **more)

    init = command("init", "write a small working model and study")
    init.add_argument("folder", nargs="?", type=Path, default=Path(), help="default: here")

    study_help = "a study file, or the name of a shipped study (default: study.yaml)"
    check = command("check", "validate studies and list their runs with their cost; solve nothing")
    check.add_argument("studies", nargs="*", metavar="STUDY", help=study_help)

    command(
        "run",
        "solve studies and write their reports",
        usage="pcpt run [STUDY ...] [pdf] [--cores N] [--profile local|slurm|cluster] "
        "[--verbose] [OPTION ...]",
        epilog=f"STUDY is {study_help}. --verbose shows Snakemake's log, and further options "
        "pass to Snakemake.",
    )

    clean = command("clean", "list the stored results that none of the given studies uses")
    clean.add_argument("studies", nargs="*", metavar="STUDY", help=study_help)
    clean.add_argument("--remove", action="store_true", help="delete them")

    solve = command("solve", "find the value to a tolerance, or solve one run")
    solve.add_argument(
        "target",
        nargs="?",
        default="study.yaml",
        metavar="STUDY_OR_MODEL",
        help="a study, a gallery model or file.py:function",
    )
    solve.add_argument(
        "assignments",
        nargs="*",
        metavar="NAME=VALUE",
        help="settings and parameters, such as h=1/100",
    )
    solve.add_argument(
        "--sweep",
        help="whose settings to start from (default: the first); of a list, the last is taken",
    )
    solve.add_argument(
        "--at", nargs="+", metavar="X", help="the coordinates of the point to report"
    )
    solve.add_argument("--regime", metavar="I", help="the one to report (default: 0)")
    solve.add_argument("--tolerance", metavar="E", help="refine until the band is within E")
    solve.add_argument("--relative", metavar="R", help="the same, as a share of the value")
    solve.add_argument("--seconds", metavar="S", help="stop refining after S seconds (default: 60)")
    solve.add_argument(
        "--widen",
        action="store_const",
        const=True,
        help="move the domain's fixed sides out until they do not matter",
    )
    solve.add_argument("-o", "--output", type=Path, help="a NetCDF file to write")

    analyse = command("analyse", "verdict, order, limit and band for a table of steps and values")
    analyse.add_argument("file", type=Path, help="CSV, plain text, Markdown, LaTeX or .xlsx")
    analyse.add_argument("--step", metavar="COLUMN", help="the column of steps, by name or number")
    analyse.add_argument(
        "--count",
        nargs="?",
        const="",
        metavar="COLUMN",
        help="the steps are given as counts, such as of cells; optionally, in which column",
    )
    analyse.add_argument(
        "--dimension", type=int, metavar="D", help="the counts are of a whole mesh in D dimensions"
    )
    analyse.add_argument(
        "--kind",
        choices=["size", "cells", "nodes", "interior", "level"],
        help="what the column of steps holds, whatever its heading",
    )
    analyse.add_argument(
        "--value",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a column of values; may be repeated",
    )
    analyse.add_argument(
        "--noise",
        type=float,
        metavar="X",
        help="a bound on each value's other errors, added to its rounding; 0: values are exact",
    )
    analyse.add_argument(
        "--orders",
        nargs="+",
        type=float,
        metavar="P",
        help="the orders that the scheme's error is known to have",
    )
    analyse.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, where the file leaves it open",
    )
    analyse.add_argument("--json", action="store_true", dest="as_json", help="print JSON")
    return parser
