"""What a library that builds tables needs of nulldb. Readers need none of it."""

from nulldb._curves import Tail
from nulldb._files import DAY, publish, remove_old, retrying
from nulldb._key import to_json
from nulldb._logs import exact_exp, exact_log, logs_up_to
from nulldb._search import Leeway
from nulldb._sharing import how_to_share, make_folder, share_file
from nulldb._table import combined_pvalues, floor_bars, means, narrowed
from nulldb._tabulate import tabulate
from nulldb._tail import tabulate_tail

__all__ = [
    "DAY",
    "Leeway",
    "Tail",
    "combined_pvalues",
    "exact_exp",
    "exact_log",
    "floor_bars",
    "how_to_share",
    "logs_up_to",
    "make_folder",
    "means",
    "narrowed",
    "publish",
    "remove_old",
    "retrying",
    "share_file",
    "tabulate",
    "tabulate_tail",
    "to_json",
]
