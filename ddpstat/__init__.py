"""Consistent, distribution-free K-sample and independence tests.

>>> import ddpstat
>>> round(ddpstat.ksample_test([1, 2, 3, 4, 5], [6, 7, 8, 9, 10]).pvalue, 4)
0.0079
"""

from ddpstat import _pickles  # noqa: F401
from ddpstat._api.hhg import hhg_ksample_test, hhg_test
from ddpstat._api.information import mutual_information
from ddpstat._api.markers import screen_markers
from ddpstat._api.rank_tests import (
    independence_statistic,
    independence_test,
    ksample_statistic,
    ksample_test,
    null_table,
)
from ddpstat._api.screens import screen_groups, screen_pairs
from ddpstat._inference.results import Partition, Result, StatisticResult
from ddpstat._runtime.warnings import (
    InputWarning,
    ResolutionWarning,
    StorageWarning,
    TiesWarning,
    UntestedWarning,
)
from ddpstat._screening.result import ScreenResult
from ddpstat._statistics import Penalty
from ddpstat._version import __version__

__all__ = [
    "InputWarning",
    "Partition",
    "Penalty",
    "ResolutionWarning",
    "Result",
    "ScreenResult",
    "StatisticResult",
    "StorageWarning",
    "TiesWarning",
    "UntestedWarning",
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
    "screen_markers",
    "screen_pairs",
]
