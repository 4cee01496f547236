"""Screens of every pair, beside Spearman's correlation and release 2.

Each run is a fresh process with an empty cache, and only the call is timed, null table included.
The rivals take turns. Beside release 2, a screen must give the same p-values and q-values.
"""

import statistics
import tempfile
from collections.abc import Iterator

from tools.benchmarks.fresh import Run, old_python, run
from tools.benchmarks.scale import HEADER, SIMULATED
from tools.measure import SHARED_DATA, in_a_process, in_units, print_table, rounded

EXPRESSION = SHARED_DATA / "bsubtilis_expression.csv.gz"
ROUNDS, GENES, FEW_GENES = 9, 4218, 300
FAST = 'score="pearson", atoms=16, m_max=8, top=20'
# The options, and the rounds.
BESIDE_RELEASE_2 = {
    '`score="pearson"`': ('score="pearson"', ROUNDS),
    "All defaults": ("", ROUNDS),
    "All defaults, within three strata": ("strata=np.arange(len(X)) % 3", 3),
}
SETUP = """
from scipy.stats import spearmanr
from ddpstat import screen_pairs
X = np.loadtxt({path!r}, delimiter=",", skiprows=1, usecols=range(1, 1 + {genes}))
"""
DIGEST = """hasattr(result, "qvalue") and hashlib.sha256(
    result.pvalue.tobytes() + result.qvalue.tobytes()
).hexdigest()"""


def _run(call: str, genes: int, python: str | None) -> Run:
    setup = SETUP.format(path=str(EXPRESSION), genes=genes)
    return run(setup, call, DIGEST, python, 2 if "workers=2" in call else 1)


def _screen(options: str, workers: int = 1) -> str:
    return f"screen_pairs(X, rng=0, workers={workers}, {options})"


def _row(title: str, genes: int, rival: str, ours: list[Run], theirs: list[Run]) -> list[str]:
    ratios = [other.seconds / own.seconds for own, other in zip(ours, theirs, strict=True)]
    times = [in_units(statistics.median(each.seconds for each in runs)) for runs in (ours, theirs)]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    ratio = f"{statistics.median(ratios):.2f}"
    return [title, f"{genes:,}", times[0], rival, times[1], ratio, spread]


def _in_turns(*calls: tuple[str, int, str | None], rounds: int = ROUNDS) -> list[list[Run]]:
    turns = [[_run(*call) for call in calls] for _ in range(rounds)]
    return [list(runs) for runs in zip(*turns, strict=True)]


def _check_alike(title: str, runs: list[Run]) -> None:
    if len({each.found for each in runs}) > 1:
        raise AssertionError(f"{title}: the runs differ in their p-values or q-values")


def _rows() -> Iterator[list[str]]:
    calls = _screen(FAST), "spearmanr(X)", _screen(FAST, workers=2)
    one, spearman, two = _in_turns(*((call, GENES, None) for call in calls))
    _check_alike("Threads", one + two)
    yield _row(f"`{FAST}`", GENES, "`spearmanr`", one, spearman)
    yield _row("The same on two threads", GENES, "One thread", two, one)
    if not old_python():
        yield ["For the rest, set DDPSTAT_OLD_PYTHON to a Python that has release 2", *[""] * 6]
        return
    for title, (options, rounds) in BESIDE_RELEASE_2.items():
        both = [(_screen(options), FEW_GENES, python) for python in (None, old_python())]
        new, old = _in_turns(*both, rounds=rounds)
        _check_alike(title, new + old)
        yield _row(title, FEW_GENES, "Release 2", new, old)


def _twenty_million(workers: int) -> list[str]:
    call = f"print(ddpstat.screen_pairs(X, workers={workers}, {FAST}))"
    with tempfile.TemporaryDirectory() as cache:
        setup = f"import os; os.environ['DDPSTAT_CACHE'] = {cache!r}" + SIMULATED.format(6325)
        seconds, gigabytes = in_a_process("-c", setup + call)
    title = f"20 million pairs at N = 300, `workers={workers}`"
    return [title, in_units(seconds), f"{rounded(gigabytes)} GB"]


def pairs() -> None:
    """Networks of B. subtilis genes, and 20 million simulated pairs with their peak memory."""
    if EXPRESSION.exists():
        header = ["Job", "Genes", "Ours", "Beside", "Its time", "Times as fast", "In single rounds"]
        print_table(header, _rows())
    else:
        print(f"Skipped the table: {EXPRESSION.name} is absent")
    print_table(HEADER[:3], map(_twenty_million, (1, 2)))
