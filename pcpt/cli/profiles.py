"""The options by which `pcpt run` gives Snakemake the shipped profiles, and lets a user's win."""

import argparse
import itertools
import os
import shlex
import sys
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError
from pcpt.basics.files import SHIPPED

_PROFILES = SHIPPED / "workflow" / "profiles"
_DEFAULT = _PROFILES / "default" / "config.yaml"


def with_profiles(words: list[str]) -> list[str]:
    """Return Snakemake's options, with the shipped profiles named by their paths.

    Snakemake would take any folder here of the same name for one of them.
    """
    options: list[str] = []
    for word in words:
        options += word.split("=", 1) if word.startswith("--profile=") else [word]
    for index, (before, word) in enumerate(itertools.pairwise(options), 1):
        if before == "--profile" and (_PROFILES / word).is_dir() and not _is_profile(Path(word)):
            options[index] = str(_PROFILES / word)
    given = _profile_options(options)
    users = _users_settings(given.profile or [os.environ.get("SNAKEMAKE_PROFILE", "none")])
    if given.workflow_profile is None:
        options = [*_defaults(users), *options]  # of two equal options, the later one counts
    # The studies go into --config, and with that option Snakemake drops a profile's config.
    if "config" in users and not {"-C", "--config"} & set(options):
        entries = users["config"]
        options += ["--config", *(entries if isinstance(entries, list) else [entries])]
    is_status_given = given.status is not None or "cluster-generic-status-cmd" in users
    if str(_PROFILES / "cluster") in given.profile and not is_status_given:
        submit = given.submit or users.get("cluster-generic-submit-cmd", "qsub")
        options += ["--cluster-generic-status-cmd", _status_command(submit)]
    return options


def _profile_options(options: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="pcpt run", add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", action="append", default=[])
    parser.add_argument("--workflow-profile")
    parser.add_argument("--cluster-generic-submit-cmd", dest="submit")
    parser.add_argument("--cluster-generic-status-cmd", dest="status")
    return parser.parse_known_args(options)[0]


def _is_profile(folder: Path) -> bool:
    return any(folder.glob("config*.yaml")) or any(folder.glob("profile*.yaml"))


def _users_settings(profiles: list[str]) -> dict[str, Any]:
    """Return what the user's own profiles set. Snakemake reports one that it cannot find."""
    settings: dict[str, Any] = {}
    for profile in profiles:
        if profile not in ("", "none") and Path(profile).parent != _PROFILES:
            from snakemake.cli import get_profile_dir  # slow to import, and seldom needed

            if found := get_profile_dir(profile):
                settings |= _read_profile(found[1])
    return settings


def _read_profile(file: Path) -> dict[str, Any]:
    from configargparse import ConfigFileParserException
    from snakemake.profiles import ProfileConfigFileParser
    from snakemake_interface_common.exceptions import WorkflowError

    try:
        with open(file) as stream:
            return dict(ProfileConfigFileParser().parse(stream))
    except (ConfigFileParserException, WorkflowError) as error:
        raise InputError(
            f"The profile {file} cannot be read: {error}\nWrite one `option: value` to a line."
        ) from None


def _defaults(users: dict[str, Any]) -> list[str]:
    """Return the options that give our default settings, less those that the user's profiles set.

    Snakemake ranks a workflow's profile above --profile, so ours cannot be one if they overlap.
    """
    ours = _read_profile(_DEFAULT) if users else {}
    if not ours.keys() & users.keys():
        return ["--workflow-profile", str(_DEFAULT)]
    options = ["--workflow-profile", "none"]
    for name, value in ours.items():
        if name not in users:
            options.append(f"--{name}" if value == "True" else f"--{name}={value}")
    return options


def _status_command(submit: str) -> str:
    """Return the cluster profile's own status command, quoted, where it knows the scheduler."""
    scheduler = {"qsub": "pbs", "sbatch": "slurm"}.get(Path(submit.strip().split(" ")[0]).name)
    if scheduler is None:
        print(
            "pcpt: a job that your scheduler kills will be waited for without end. Give "
            "--cluster-generic-status-cmd to have it noticed.",
            file=sys.stderr,
        )
        return ""
    return shlex.join(["sh", str(_PROFILES / "cluster" / "status.sh"), scheduler])
