"""What `pcpt run` hands to Snakemake when the user has a profile."""

import os
from pathlib import Path

import pytest
import snakemake.cli

from pcpt.cli import main


@pytest.fixture
def settings(project, monkeypatch):
    """Gives Snakemake's settings for `pcpt run`, with this text in the profile `mine`."""

    def settings(profile, *options):
        Path("mine").mkdir()
        Path("mine/config.yaml").write_text(profile)
        words = []
        monkeypatch.setattr(os, "execv", lambda _, arguments: words.extend(arguments))
        main(["run", *options])
        return snakemake.cli.parse_args(words[4:])[1]

    return settings


@pytest.mark.parametrize("is_in_environment", [False, True])
def test_a_users_profile_wins_and_ours_fills_in_the_rest(settings, monkeypatch, is_in_environment):
    if is_in_environment:
        monkeypatch.setenv("SNAKEMAKE_PROFILE", "mine")
    options = [] if is_in_environment else ["--profile", "mine"]
    found = settings("keep-going: false\nscheduler: ilp\nconfig: {partial: true}", *options)
    assert not found.keep_going
    assert found.scheduler == "ilp"
    assert found.nolock
    assert found.config == ['studies=["study.yaml"]', "partial=True"]


def test_the_command_line_wins_over_both(settings):
    found = settings("keep-going: false", "--profile", "mine", "--scheduler", "ilp")
    assert found.scheduler == "ilp"


def test_a_users_status_command_wins_over_the_cluster_profiles(project, monkeypatch):
    Path("mine.yaml").write_text("cluster-generic-status-cmd: ask")
    words = []
    monkeypatch.setattr(os, "execv", lambda _, arguments: words.extend(arguments))
    main(["run", "--profile", "cluster", "--profile", "mine.yaml"])
    assert "--cluster-generic-status-cmd" not in words


def test_a_profile_that_cannot_be_read_is_named(project, capsys):
    Path("mine.yaml").write_text("- keep-going")
    assert main(["run", "--profile", "mine.yaml"]) == 1
    assert "The profile mine.yaml cannot be read" in capsys.readouterr().err


def test_conda_is_said_to_be_of_no_use(settings, capsys):
    settings("", "--sdm", "conda")
    assert "no conda environment is made" in capsys.readouterr().err
