"""The installed command, through the entry point that pyproject.toml names."""

import re

import pytest

import ddpstat
from tests import processes
from tests.test_io import files


def run(*words):
    project = (processes.ROOT / "pyproject.toml").read_text("utf-8")
    module, function = re.search(r'^ddpstat = "(.+):(.+)"', project, re.M).groups()
    return processes.run("-c", f"import sys, {module}; sys.exit({module}.{function}())", *words)


def test_each_subcommand_does_what_its_module_does(tmp_path, db):
    built = run("buildnull", "--db", db, "--group-sizes", 4, 4)
    assert built.returncode == 0 and "built" in built.stdout
    listed = run("db", "list", db)
    assert listed.stdout == processes.run("-m", "nulldb", "list", db).stdout != ""
    files.text(path := tmp_path / "data.csv")
    words = [path, "--groups", "arm", "--seed", 0, "--db", db, "--no-build"]
    found = run("screen", *words).stdout
    assert found == processes.run("-m", "ddpstat.tools.screen", *words).stdout and "TP53" in found


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        ([], 2, "{screen,buildnull,db}"),
        (["scren"], 2, "invalid choice"),
        (["--version"], 0, f"ddpstat {ddpstat.__version__}"),
        (["screen", "--help"], 0, "usage: ddpstat screen"),
        (["screen", "absent.csv"], 1, "cannot read absent.csv"),
    ],
)
def test_help_and_exit_status(words, status, text):
    outcome = run(*words)
    assert outcome.returncode == status and text in outcome.stdout + outcome.stderr
