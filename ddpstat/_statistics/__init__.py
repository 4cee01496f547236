"""One small frozen object for each statistic, made from the options of a call."""

import functools

from ddpstat._runtime.checks import check_choice
from ddpstat._statistics.adp import Adp
from ddpstat._statistics.base import Statistic
from ddpstat._statistics.ddp import Ddp
from ddpstat._statistics.hhg import HhgOnRanks
from ddpstat._statistics.ksample import KSample
from ddpstat._statistics.options import Options, Sample
from ddpstat._statistics.penalized import Penalty, penalize

__all__ = ["METHODS", "Options", "Penalty", "Sample", "Statistic", "resolve"]

METHODS: dict[str, type[Statistic]] = {kind.name: kind for kind in (Adp, Ddp, HhgOnRanks)}

# A statistic keeps its weights, so a loop of small tests computes them once.
_REMEMBERED_BYTES = 16 << 20


def resolve(options: Options, sample: Sample) -> Statistic:
    """The statistic that `options` mean for this sample, with every default filled in."""
    statistic = _remembered(options, sample)
    return statistic if statistic.memory < _REMEMBERED_BYTES else _resolve(options, sample)


def _resolve(options: Options, sample: Sample) -> Statistic:
    if not sample.scheme.paired:
        if options.method != "adp":
            raise ValueError(
                "method chooses an independence statistic, and does not go with groups"
            )
        kind: type[Statistic] = KSample
    else:
        kind = METHODS[check_choice("method", options.method, tuple(METHODS))]
    if sample.scheme.stratified:
        raise ValueError(f"strata do not go with {kind.title}")
    if sample.n < kind.least_n:
        raise ValueError(f"too few points: {kind.title} needs {kind.least_n}, and has {sample.n}")
    return penalize(kind.from_options(options, sample), options.combine)


_remembered = functools.lru_cache(maxsize=32)(_resolve)
