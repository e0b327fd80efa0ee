"""pcpt run: hand studies to Snakemake."""

import itertools
import json
import os
import sys
from pathlib import Path

from pcpt.cli.default_study import default_study
from pcpt.study.reading.study import SHIPPED, find_study

_TARGETS = ("all", "pdf")


def run(words: list[str]) -> None:
    """Become Snakemake. Studies come first, or after an option's value if they end in .yaml."""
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
    moves = any(word.split("=")[0] in ("-d", "--directory") for word in options)
    studies = "studies=" + json.dumps(
        [str(f.resolve() if moves else f) for f in files], ensure_ascii=False
    )
    profiles = SHIPPED / "workflow" / "profiles"
    for index, (before, word) in enumerate(itertools.pairwise(options), 1):
        if before == "--profile" and not Path(word).exists() and (profiles / word).is_dir():
            options[index] = str(profiles / word)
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
    os.execv(
        sys.executable, [sys.executable, "-P", "-m", "snakemake", *targets, *snakefile, *options]
    )
