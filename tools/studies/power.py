"""Power at level 0.05: beside the paper, beside other tests, and what the defaults cost.

The other tests come from SciPy, and from dcor, hyppo and minepy where those are installed.
"""

import contextlib
import functools
import importlib
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import ddpstat
from tools.measure import print_table, run_parts
from tools.studies.shapes import DIFFERENCES, GAUSSIANS, SHAPES, Draws

LEVEL = 0.05
FIGURE = Path(__file__).resolve().parents[2] / "docs" / "power.png"


def _draws(name: str, n: int) -> Draws:
    return Draws(np.random.default_rng([zlib.crc32(name.encode()), n]), n)


def pairs(name: str, n: int, count: int) -> Any:
    """[sample, x or y, point]. Past N = 100 a share of y is redrawn, to keep the power below 1."""
    d = _draws(name, n)
    samples = np.array([SHAPES[name].draw(d) for _ in range(count)])
    for sample in samples if n > 100 else ():
        sample[1] = np.where(d.u < np.sqrt(100 / n), sample[1], SHAPES[name].draw(d)[1])
    return samples


def independence_power(samples: Any, n_resamples: int = 20_000, **options: Any) -> float:
    tests = (
        ddpstat.independence_test(*each, n_resamples=n_resamples, **options) for each in samples
    )
    return float(np.mean([test.pvalue <= LEVEL for test in tests]))


def group_power(first: Any, second: Any, **options: Any) -> float:
    """The groups are arrays of points by samples."""
    labels = np.repeat([0, 1], [len(first), len(second)])
    screen = ddpstat.screen_groups(
        np.vstack([first, second]), labels, n_resamples=20_000, **options
    )
    return float((screen.pvalue <= LEVEL).mean())


@functools.cache
def _rivals() -> dict[str, Callable[[Any, Any], float]]:
    """Statistics whose libraries have no quick p-value."""
    rivals: dict[str, Callable[[Any, Any], float]] = {}
    with contextlib.suppress(ImportError):
        rivals["dCor"] = importlib.import_module("dcor").distance_correlation
    with contextlib.suppress(ImportError):
        hhg = importlib.import_module("hyppo.independence").HHG()
        rivals["HHG"] = lambda x, y: hhg.statistic(x[:, None], y[:, None])
    with contextlib.suppress(ImportError):
        mine = importlib.import_module("minepy").MINE(alpha=0.6, c=5, est="mic_e")
        rivals["TIC"] = lambda x, y: mine.compute_score(x, y) or mine.tic()
    return rivals


def _others(name: str) -> list[float]:
    samples, rng = pairs(name, 100, 2000), np.random.default_rng(0)
    tests = (stats.spearmanr, stats.chatterjeexi)
    powers = [np.mean([test(x, y).pvalue <= LEVEL for x, y in samples]) for test in tests]
    for statistic in _rivals().values():
        # The critical value comes from the same samples with y shuffled.
        null = [statistic(x, rng.permutation(y)) for x, y in samples[:1000]]
        found = np.array([statistic(x, y) for x, y in samples[:1000]])
        powers.append((found > np.quantile(null, 1 - LEVEL)).mean())
    return [float(power) for power in powers]


def _cells(title: str, powers: list[Any]) -> list[str]:
    return [title, *("ours" if power is None else f"{power:.2f}" for power in powers)]


def two_samples() -> None:
    """The paper's Gaussian table, from 4,000 samples a cell."""
    # SciPy warns that it caps the Anderson-Darling p-value, far from the level.
    warnings.simplefilter("ignore", UserWarning)
    tests = (stats.mannwhitneyu, stats.ks_2samp, stats.cramervonmises_2samp)

    def rows() -> Iterator[list[str]]:
        for (n, name), (mean, spread, *paper) in GAUSSIANS.items():
            first, second = _draws(name, n).rng.normal(size=(2, n // 2, 4000))
            second, m_max = mean + spread * second, {100: 29, 500: 149}[n]
            ours = [group_power(first, second, m_max=m_max, aggregate=a) for a in ("max", "sum")]
            others = [test(first, second).pvalue for test in tests]
            both = zip(first.T, second.T, strict=True)
            others.append(np.array([stats.anderson_ksamp(each).pvalue for each in both]))
            powers = [ours[0], paper[0], ours[1], paper[1], *((p <= LEVEL).mean() for p in others)]
            yield _cells(f"{name}, N = {n}", powers)

    print_table(["Setup", "Max", "Paper", "Sum", "Paper", "MW", "KS", "CvM", "AD"], rows())


def independence() -> None:
    """N = 100 and m to 10, from 2,000 samples a cell. Draws docs/power.png."""
    with ProcessPoolExecutor() as pool:
        others = list(pool.map(_others, SHAPES))
    names, powers = ["Paper, DDP", "DDP", "ADP", "Spearman", "Xi", *_rivals()], {}
    for (name, shape), theirs in zip(SHAPES.items(), others, strict=True):
        samples = pairs(name, 100, 2000)
        ours = [independence_power(samples, method=method) for method in ("ddp", "adp")]
        powers[name] = [shape.paper, *ours, *theirs]
    print_table(["Setup", *names], (_cells(*row) for row in powers.items()))
    _draw(names, powers)


def _draw(names: list[str], powers: dict[str, list[Any]]) -> None:
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(12, 7), layout="constrained")
    axes = figure.subplots(4, 6, height_ratios=[1, 1.2] * 2)
    for place, (name, (paper, *row)) in enumerate(powers.items()):
        points, bars = axes[place // 6 * 2 : place // 6 * 2 + 2, place % 6]
        points.scatter(*pairs(name, 100, 4).transpose(1, 0, 2), s=2, color="0.3")
        points.set(title=f"{name} (ours)" if paper is None else name, xticks=[], yticks=[])
        bars.barh(names[1:], row, color=["C3"] * 2 + ["0.65"] * (len(row) - 2))
        if paper is not None:
            bars.plot(paper, 0, "k|", markersize=14, markeredgewidth=2)
        bars.set(xlim=(0, 1.03), ylim=(len(row) - 0.4, -0.6), xticks=[0, 0.5, 1])
        bars.tick_params(labelleft=place % 6 == 0, left=False)
    figure.supxlabel("Power at level 0.05, N = 100. A black mark is the paper's figure for DDP.")
    figure.savefig(FIGURE, dpi=80)


def defaults() -> None:
    """Each default beside its alternative, on the same 1,000 samples."""
    columns: dict[str, tuple[int, dict[str, Any]]] = {
        "N = 100": (100, {}),
        "Pearson": (100, {"score": "pearson"}),
        "Rectangular": (100, {"rectangular": True}),
        "N = 200": (200, {}),
        "Exact": (200, {"atoms": None}),
        "N = 1,000, Pearson": (1000, {"score": "pearson"}),
        "The same, exact": (1000, {"score": "pearson", "atoms": None}),
    }

    def of_shape(name: str) -> list[str]:
        powers = [
            independence_power(pairs(name, n, 1000), 10_000, **o) for n, o in columns.values()
        ]
        return _cells(name, powers)

    print_table(["Setup", *columns], map(of_shape, SHAPES))
    columns = {
        "50 + 50": (50, {}),
        "Pearson": (50, {"score": "pearson"}),
        "2,000 + 2,000": (2000, {}),
        "Exact": (2000, {"atoms": None}),
    }

    def of_difference(name: str) -> list[str]:
        powers = []
        for n, options in columns.values():
            d = _draws(name, n)
            first, second = np.transpose(
                [(d.z, DIFFERENCES[name](d)) for _ in range(1000)], (1, 2, 0)
            )
            powers.append(group_power(first, second, **options))
        return _cells(name, powers)

    print_table(["Difference", *columns], map(of_difference, DIFFERENCES))


if __name__ == "__main__":
    run_parts(__doc__, [two_samples, independence, defaults])
