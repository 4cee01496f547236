"""Keeps the tests, and the examples in docstrings, away from the user's own tables and screen."""

import os
import sys

import pytest


# A test uses the largest table at hand, so one file's tables must not reach another's.
@pytest.fixture(autouse=True, scope="module")
def _own_cache(tmp_path_factory):
    os.environ.pop("DDPSTAT_DB", None)
    os.environ.update(DDPSTAT_CACHE=str(tmp_path_factory.mktemp("cache")), MPLBACKEND="Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
