"""A pickle names the module of each class in it. These are the modules that version 1.0 named."""

import sys
import types

from ddpstat._data.ranking import Observed, Ranked
from ddpstat._inference.permutation import PermutationTest
from ddpstat._inference.results import Partition, Result, StatisticResult, _BestPartition
from ddpstat._screening.result import ScreenResult

_MODULES: dict[str, dict[str, type]] = {
    "ddpstat._hhg_tests": {"_Test": PermutationTest},
    "ddpstat._ranking": {"Observed": Observed, "Ranked": Ranked},
    "ddpstat._results": {
        kind.__name__: kind for kind in (Partition, Result, StatisticResult, _BestPartition)
    },
    "ddpstat._screen": {},
    "ddpstat._screen.result": {"ScreenResult": ScreenResult},
}

for _name, _classes in _MODULES.items():
    sys.modules[_name] = types.ModuleType(_name)
    vars(sys.modules[_name]).update(_classes)
