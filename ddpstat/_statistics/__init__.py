"""One small frozen object for each statistic, made from the options of a call."""

import dataclasses
import functools
import importlib
from typing import Any

import numpy as np

from ddpstat._runtime.checks import check_choice
from ddpstat._schemes.margins import Margins
from ddpstat._statistics.axis import Axis
from ddpstat._statistics.base import Statistic
from ddpstat._statistics.ksample import KSample
from ddpstat._statistics.options import Options, Sample
from ddpstat._statistics.penalized import Penalty, penalize

__all__ = ["METHODS", "Options", "Penalty", "Sample", "Statistic", "on_margins", "resolve"]

# The module and class of each statistic of independence, and of each form that takes strata.
# A module loads when its statistic is first used.
METHODS = {"adp": "adp.Adp", "ddp": "ddp.Ddp", "hhg": "hhg.HhgOnRanks"}
WITHIN_STRATA = {"ksample": "stratified.KSampleWithinStrata", "adp": "stratified.AdpWithinStrata"}

# A statistic keeps its weights, so a loop of small tests computes them once.
_REMEMBERED_BYTES = 16 << 20


@functools.cache
def _loaded(path: str) -> Any:
    module, name = path.split(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def resolve(options: Options, sample: Sample) -> Statistic:
    """The statistic that `options` mean for this sample, with every default filled in."""
    statistic = _remembered(options, sample)
    return statistic if statistic.memory < _REMEMBERED_BYTES else _resolve(options, sample)


def on_margins(options: Options, margins: Margins) -> Statistic:
    """The statistic whose atoms are the rows of `margins`, and for pairs its columns."""
    scheme, lines = margins.scheme, [margins.rows]
    if scheme.paired:
        lines.append(margins.columns)
    cuts = [tuple(np.cumsum(each.sum(0))[:-1].tolist()) for each in lines]
    options = dataclasses.replace(options, atoms=None)
    if not scheme.stratified:
        return _resolve(options, Sample(scheme, tuple(cuts)))
    axes = tuple(Axis(scheme.n, each) for each in cuts)
    statistic = _loaded(WITHIN_STRATA["adp" if scheme.paired else "ksample"])(
        scheme=scheme,
        sizes=options.sizes(Sample(scheme, tuple(cuts)), axes, 2),
        axes=axes,
        pearson=options.pearson,
        maximum=False,
        ties_kept=True,
        pooled=margins,
    )
    return penalize(statistic, options.combine)


def _resolve(options: Options, sample: Sample) -> Statistic:
    if not sample.scheme.paired:
        if options.method != "adp":
            raise ValueError(
                "method chooses an independence statistic, and does not go with groups"
            )
        kind: type[Statistic] = KSample
    else:
        kind = _loaded(METHODS[check_choice("method", options.method, tuple(METHODS))])
    if sample.scheme.stratified:
        if kind.name not in WITHIN_STRATA:
            raise ValueError(
                f"strata do not go with method={options.method!r}. Use method='adp', or hhg_test,"
                " which take them"
            )
        kind = _loaded(WITHIN_STRATA[kind.name])
    if sample.n < kind.least_n:
        raise ValueError(f"too few points: {kind.title} needs {kind.least_n}, and has {sample.n}")
    return penalize(kind.from_options(options, sample), options.combine)


_remembered = functools.lru_cache(maxsize=32)(_resolve)
