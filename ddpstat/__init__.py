"""Consistent, distribution-free K-sample and independence tests.

>>> import ddpstat
>>> round(ddpstat.ksample_test([1, 2, 3, 4, 5], [6, 7, 8, 9, 10]).pvalue, 4)
0.0079
"""

from ddpstat._hhg_tests import hhg_ksample_test, hhg_test
from ddpstat._information import mutual_information
from ddpstat._rank_tests import (
    independence_statistic,
    independence_test,
    ksample_statistic,
    ksample_test,
    null_table,
)
from ddpstat._results import Partition, Result, StatisticResult
from ddpstat._screen.result import ScreenResult
from ddpstat._screens import screen_groups, screen_pairs
from ddpstat._statistics import Penalty
from ddpstat._version import __version__

__all__ = [
    "Partition",
    "Penalty",
    "Result",
    "ScreenResult",
    "StatisticResult",
    "__version__",
    "hhg_ksample_test",
    "hhg_test",
    "independence_statistic",
    "independence_test",
    "ksample_statistic",
    "ksample_test",
    "mutual_information",
    "null_table",
    "screen_groups",
    "screen_pairs",
]
