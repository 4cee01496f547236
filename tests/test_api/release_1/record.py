"""Calls whose results every release keeps. Run under release 1, this writes the files beside it."""

import hashlib
import inspect
import json
import os
import pickle
import tempfile
import warnings
from pathlib import Path

import numpy as np

import ddpstat
import nulldb
from ddpstat import plot
from ddpstat.tools import buildnull, screen

HERE = Path(__file__).parent
FEW = {"n_resamples": 300}


def calls():
    # RandomState's stream is the one that NumPy has frozen.
    draw = np.random.RandomState(0)
    x, y, X = draw.normal(size=40), draw.normal(size=40), draw.normal(size=(24, 20))
    counts, wide, labels = draw.poisson(1, (2, 40)), draw.normal(size=1200), np.arange(40) % 3
    gappy = np.where(draw.uniform(size=X.shape) < 0.02, np.nan, X.round(1))
    k, i = ddpstat.ksample_test, ddpstat.independence_test
    return {
        "ksample": lambda: k(x, groups=labels, **FEW),
        "ksample exact": lambda: k(x[:5], y[:6]),
        "ksample atoms": lambda: k(wide[:500], wide[500:], m_max=9, **FEW),
        "ksample max": lambda: k(x, y, aggregate="max", combine="ds", **FEW),
        "ksample fisher": lambda: k(x, y, score="pearson", combine="fisher", **FEW),
        "ksample ties": lambda: k(*counts, rng=1, **FEW),
        "ksample kept": lambda: k(*counts, ties="keep", **FEW),
        "ksample generator": lambda: k(*counts, ties="keep", rng=np.random.default_rng(2), **FEW),
        "ksample tail": lambda: k(x[:15], y[:15] + 3, m_max=3, min_pvalue=1e-6),
        "adp": lambda: i(x, y, **FEW),
        "adp tail": lambda: i(x[:12], x[:12] + y[:12] / 9, m=2, min_pvalue=1e-6),
        "adp atoms": lambda: i(wide[:150], wide[150:300], m_max=5, **FEW),
        "adp rectangular": lambda: i(x, y, score="pearson", rectangular=True, m_max=3, **FEW),
        "adp max": lambda: i(x[:20], y[:20], aggregate="max", **FEW),
        "adp kept": lambda: i(*counts, ties="keep", rng=3, **FEW),
        "ddp": lambda: i(x[:20], y[:20], "ddp", **FEW),
        "ddp max": lambda: i(x[:20], y[:20], "ddp", aggregate="max", m_max=3, **FEW),
        "hhg on ranks": lambda: i(x, y, "hhg", **FEW),
        "hhg": lambda: ddpstat.hhg_test(X[:, :2], X[:, 2], aggregate="max", rng=4, **FEW),
        "hhg ksample": lambda: ddpstat.hhg_ksample_test(x, groups=labels, rng=5, **FEW),
        "statistic": lambda: ddpstat.ksample_statistic(x, y, aggregate="max", m_max=4),
        "screen groups": lambda: ddpstat.screen_groups(gappy, labels[:24], rng=6, **FEW),
        "screen pairs": lambda: ddpstat.screen_pairs(gappy[:, :8], rng=7, **FEW),
        "screen products": lambda: ddpstat.screen_pairs(X[:, :16], score="pearson", **FEW),
    }


def arithmetic():
    """A table's id hashes its last bits, which depend on how this machine rounds these."""
    k = np.arange(1.0, 5000)
    values = np.log(k), np.exp(-k / 99), np.power(4, k / 5000), (1 / k) ** 3
    return hashlib.sha256(np.concatenate(values).data).hexdigest()


def signatures():
    """Each public callable's parameters, in order, and each command's flags."""
    found = {}
    for module in (ddpstat, nulldb, plot):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value) and not (isinstance(value, type) and issubclass(value, Exception)):
                parameters = inspect.signature(value).parameters.values()
                found[f"{module.__name__}.{name}"] = [
                    [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
                    for p in parameters
                ]
    for command in (buildnull, screen):
        found[command.__name__] = sorted(command._parser()._option_string_actions)
    return found


if __name__ == "__main__":
    assert ddpstat.__version__ == "1.0.0"
    warnings.simplefilter("ignore")
    results, files = {}, {}
    for title, call in calls().items():
        with tempfile.TemporaryDirectory() as cache:
            os.environ["DDPSTAT_CACHE"] = cache
            results[title] = call()
            files[title] = sorted(os.listdir(cache))
    (HERE / "results.pickle").write_bytes(pickle.dumps(results, 4))
    facts = {"files": files, "signatures": signatures(), "arithmetic": arithmetic()}
    (HERE / "facts.json").write_text(json.dumps(facts))
