"""pcpt run: hand studies to Snakemake."""

import argparse
import itertools
import json
import os
import sys
from pathlib import Path

from pcpt.basics.errors import InputError
from pcpt.basics.files import SHIPPED, can_write_in, kernel_cache, user_cache
from pcpt.cli.default_study import default_study
from pcpt.cli.profiles import with_profiles
from pcpt.study.reading.study import find_study

_TARGETS = ("all", "pdf")


def run(words: list[str]) -> None:
    """Become Snakemake. Studies come first, or after an option's value if they end in .yaml."""
    end = words.index("--") if "--" in words else len(words)
    words, file_targets = words[:end], words[end:]
    words.sort(key="--verbose".__eq__)  # so that a study may follow it
    leading = list(itertools.takewhile(lambda word: not word.startswith("-"), words))
    options = words[len(leading) :]
    names = [word for word in leading if word not in _TARGETS]
    for before, word in itertools.pairwise(list(options)):
        follows_cores = before.isdigit() or before in ("-n", "--dry-run") or word == options[-1]
        if (
            follows_cores
            and word.endswith((".yaml", ".yml"))
            and "file" not in before
            and "=" not in word
        ):
            names.append(word)
            options.remove(word)
    files = [find_study(name) for name in names or [default_study()]]
    given = _known_options(options)
    studies = "studies=" + json.dumps(
        [str(f.resolve() if given.directory else f) for f in files], ensure_ascii=False
    )
    _prepare_folders(Path(given.directory or "."))
    if given.use_conda or "conda" in given.deployment:
        print(
            "pcpt: its jobs run in the Python environment that holds pcpt, so no conda "
            "environment is made for them.",
            file=sys.stderr,
        )
    options = with_profiles(options)
    if given.report and "--report-after-run" not in options:
        options += ["--until", "render", "--report-after-run"]  # or it bundles what is on disk
    if not any(word.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for word in options):
        options += ["--cores", "all"]
    # A second --config would replace the first.
    at = next((i for i, word in enumerate(options) if word in ("-C", "--config")), None)
    options = (
        [*options, "--config", studies]
        if at is None
        else [*options[: at + 1], studies, *options[at + 1 :]]
    )
    targets = [word for word in leading if word in _TARGETS]
    snakefile = ["--snakefile", str(SHIPPED / "workflow" / "Snakefile")]
    sys.stdout.flush()
    module = "snakemake" if "--verbose" in options else "pcpt.cli.quiet"
    options = [word for word in options if word != "--verbose"]
    snakemake = [sys.executable, "-P", "-m", module, *targets, *snakefile]
    os.execv(sys.executable, [*snakemake, *options, *file_targets])


def _known_options(options: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="pcpt run", add_help=False, allow_abbrev=False)
    parser.add_argument("-d", "--directory")
    parser.add_argument("--report", nargs="?", const="report.html")
    parser.add_argument("--use-conda", action="store_true")
    parser.add_argument(
        "--sdm", "--software-deployment-method", dest="deployment", nargs="+", default=[]
    )
    return parser.parse_known_args(options)[0]


def _prepare_folders(folder: Path) -> None:
    """Snakemake writes to both, and ends in a traceback if it cannot."""
    own = folder.absolute() / ".snakemake"
    if not can_write_in(own):
        raise InputError(
            f"{own.parent} is read-only or full, and results go there. Free some space, or give "
            "another folder with --directory."
        )
    if not can_write_in(user_cache() / "snakemake" / "source-cache" / "snakemake-runtime-cache"):
        os.environ["PCPT_CACHE_DIR"] = str(kernel_cache())  # it may be filled, and can be read
        os.environ["XDG_CACHE_HOME"] = str(own / "cache")
