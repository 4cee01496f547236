"""`top`, `max_trend` and `to_sparse`, against the full result filtered in the plainest way."""

import multiprocessing
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ddpstat import CostWarning, ResolutionWarning, screen_groups, screen_pairs
from ddpstat._kernels._adp_batches import has_lanes
from ddpstat._screening.collect import Candidates, Top
from ddpstat._screening.tiles.pair_arrangements import PairArrangements
from ddpstat._statistics.adp_batches import RoughSquares
from ddpstat.tools import screen as command

FAST = {"score": "pearson", "atoms": 6, "m_max": 4, "n_resamples": 500, "rng": 0}
pytestmark = pytest.mark.filterwarnings(
    *(f"ignore::ddpstat.{name}Warning" for name in ("Resolution", "Ties", "Untested"))
)


def expression(rng, variables, n=40):
    """Variables that share factors. The first ones have copies, so strengths tie."""
    factors = rng.normal(size=(n, 4))[:, rng.integers(4, size=variables)]
    X = np.where(rng.random(variables) < 0.5, factors, factors**2)
    X += 0.3 * rng.normal(size=X.shape)
    X[:, -8:] = np.tile(X[:, :2], 4)
    return X


def filtered(frame, within=True, top=None, max_trend=None, max_qvalue=1):
    frame = frame.dropna(subset="pvalue")
    if max_trend is not None:
        frame = frame[frame["trend"].abs() <= max_trend]
    if top is not None:
        partners = {}
        for row in frame.sort_values("strength", ascending=False, kind="stable").itertuples():
            for variable in (("x", row.first), ("x" if within else "y", row.second)):
                partners.setdefault(variable, []).append(row.Index)
        frame = frame.loc[sorted({row for rows in partners.values() for row in rows[:top]})]
    return frame[frame["qvalue"] <= max_qvalue].reset_index(drop=True)


@pytest.fixture(autouse=True)
def short_tails(monkeypatch):
    monkeypatch.setattr("ddpstat._nulls.splitting.RUNS", 2)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr("ddpstat._screening.tiles.pair_arrangements.TASK_SECONDS", 5e-5)


SELECTIONS = [
    {"top": 1},
    {"top": 3},
    {"top": 1000},
    {"max_trend": 0.2},
    {"top": 2, "max_trend": 0.1},
    {"top": 30, "max_trend": 0.3, "max_qvalue": 0.05},
]
DESIGNS = {
    "plain": {},
    "tail": {"n_resamples": None, "min_pvalue": 1e-6, "m_max": 3, "atoms": 5},
    "two matrices": {},
    "missing values": {"score": "lr"},
    "strata": {"strata": np.arange(40) % 2, "score": "lr"},
    "kept ties": {"ties": "keep", "score": "lr", "n_resamples": 300},
    "deeper rounds": {"ties": "keep", "n_resamples": 200, "min_pvalue": 0.002},
    "products": {"atoms": None, "rectangular": True, "combine": "fisher"},
    "penalty": {"score": "lr", "combine": "poisson"},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_selections_equal_filtering_the_full_result(design, rng, small_tiles):
    options = FAST | DESIGNS[design]
    X = expression(rng, 30 if "ties" in options else 120)
    X[:, 5] = 1
    if design == "missing values":
        X[:2, ::3] = X[2:, 7] = np.nan
    X = X.round() if "ties" in options else X
    data = (X[:, :25], X[:, 10:]) if design == "two matrices" else (X,)
    every = screen_pairs(*data, **options)
    for selection in SELECTIONS:
        found = screen_pairs(*data, **options, **selection)
        expected = filtered(every.to_frame(), len(data) == 1, **selection)
        pd.testing.assert_frame_equal(found.to_frame(), expected, check_exact=True)
        assert len(found) > 0 and found.n_tests == every.n_tests


def test_tiles_workers_executors_and_checkpoints_keep_the_same_rows(rng, tmp_path, request):
    X, options = expression(rng, 150), FAST | {"top": 2}
    expected = screen_pairs(X, workers=1, **options).to_frame()
    request.getfixturevalue("small_tiles")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        runs = [screen_pairs(X, executor=pool, **options)]
    runs.append(screen_pairs(X, workers=3, checkpoint=tmp_path, **options))
    tiles = sorted(tmp_path.glob("*.rows"))
    assert len(tiles) > 10
    for tile in tiles[::2]:
        tile.unlink()
    runs.append(screen_pairs(X, checkpoint=tmp_path, **options))
    for run in runs:
        pd.testing.assert_frame_equal(run.to_frame(), expected)
    with pytest.raises(ValueError, match=r"top \(2 there, 5 here\)"):
        screen_pairs(X, checkpoint=tmp_path, **options | {"top": 5})


def test_a_worker_process_gives_the_same_last_bits(rng):
    # The products of trends are large enough for BLAS to share among its threads.
    X, options = rng.normal(size=(266, 520)), FAST | {"top": 5}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = screen_pairs(X, X[:, :90], executor=pool, **options)
    assert_array_equal(found.trend, screen_pairs(X, X[:, :90], **options).trend)


def test_memory_follows_the_rows_that_are_kept(rng, monkeypatch):
    monkeypatch.setattr("ddpstat._screening.tiles.pair_arrangements.MOST_PAIRS", 4096)
    X = rng.normal(size=(40, 1)) + 0.2 * rng.normal(size=(40, 1000))
    screen_pairs(X[:, :5], **FAST)
    tracemalloc.start()
    found = screen_pairs(X, top=2, workers=1, **FAST)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.at_floor.all() and peak < 16 * found.n_tests


def test_the_floor_warning_counts_rows_that_are_not_kept(rng, cache):
    X, options = expression(rng, 60), FAST | {"correction": "bonferroni"}
    floored = screen_pairs(X, **options).at_floor.sum()
    with pytest.warns(ResolutionWarning, match=f"discoveries: {floored} of the pairs"):
        assert len(screen_pairs(X, top=1, **options)) < floored


def test_to_sparse(rng):
    X = pd.DataFrame(expression(rng, 12), columns=list("aabcdefghijk"))
    X["k"] = 0
    every = screen_pairs(X, rectangular=True, **FAST)
    for field, mirrored in [("strength",) * 2, ("at_floor",) * 2, ("m_best_x", "m_best_y")]:
        expected, frame = np.zeros((12, 12)), every.to_frame().fillna(0)
        expected[np.triu_indices(12, 1)] = frame[field]
        expected.T[np.triu_indices(12, 1)] = frame[mirrored]
        assert_array_equal(every.to_sparse(field).toarray(), expected)
    assert every.to_sparse().nnz == 11 * 10
    across = screen_pairs(X.to_numpy()[:, :3], X.to_numpy()[:, 3:], top=1, **FAST)
    matrix = across.to_sparse("qvalue")
    assert (matrix.shape, matrix.nnz) == ((3, 9), len(across))
    assert_array_equal(matrix.toarray()[across.first, across.second], across.qvalue)
    assert screen_pairs(X[["b", "k"]], top=1, **FAST).to_sparse().nnz == 0
    with pytest.raises(ValueError, match="field must be one of 'n', 'statistic'"):
        every.to_sparse("first")
    with pytest.raises(ValueError, match="needs the result of screen_pairs"):
        screen_groups(X, np.arange(40) % 2, n_resamples=100).to_sparse()


def test_the_flags(rng, tmp_path, capsys):
    X, source, out = pd.DataFrame(expression(rng, 20)), tmp_path / "in.csv", tmp_path / "out.csv"
    X.add_prefix("g").to_csv(source, index=False)
    flags = "--score pearson --atoms 6 --m-max 4 --n-resamples 500 --top 2 --max-trend 0.3"
    assert command._main([str(source), "-o", str(out), *flags.split()]) == 0
    expected, written = screen_pairs(X, top=2, max_trend=0.3, **FAST), pd.read_csv(out)
    assert f"the {len(expected)} rows kept from 190 tests" in capsys.readouterr().err
    assert sorted(written.iloc[:, :2].itertuples(index=False, name=None)) == sorted(
        (f"g{i}", f"g{j}") for i, j in zip(expected.first, expected.second, strict=True)
    )
    assert command._main([str(source), "--groups", "g0", "--top", "2"]) == 1
    assert "--top does not go with --groups" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ties", "variables", "shared"), [("random", 2500, 0), ("keep", 350, 0), ("keep", 120, 1)]
)
def test_a_long_screen_is_announced_before_it_starts(ties, variables, shared, rng, cache):
    X = (rng.normal(size=(300, variables)) + shared * rng.normal(size=(300, 1))).round(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", CostWarning)
        with pytest.raises(CostWarning, match=r"about \d+ minutes.*atoms=16, m_max=8.*top=20"):
            screen_pairs(X, workers=1, ties=ties, max_qvalue=0.05)
    assert not list(cache.glob("*.h5"))


def test_more_rows_than_memory_holds(rng, monkeypatch):
    monkeypatch.setattr("ddpstat._screening.collect.ROW_BYTES", 10**5)
    monkeypatch.setattr("ddpstat._screening.collect.LEAST_TO_PROJECT", 100)
    monkeypatch.setattr("ddpstat._runtime.limits.usable_memory", lambda: 3e8)
    noise = rng.normal(size=(40, 150))
    X = rng.normal(size=(40, 1)) + 0.2 * noise
    with pytest.raises(ValueError, match=r"11,175 rows would take about 1.1 GB.*top=20.*atoms=16"):
        screen_pairs(X, **FAST)
    with pytest.warns(CostWarning, match="will keep about 11,175 rows.*top=20"):
        screen_pairs(X, max_qvalue=0.05, **FAST)
    with warnings.catch_warnings():
        warnings.simplefilter("error", CostWarning)
        screen_pairs(noise, max_qvalue=0.2, **FAST)
        screen_pairs(X, top=2, **FAST)


@pytest.mark.parametrize(
    "option", [{"top": 0}, {"top": 2.5}, {"top": True}, {"max_trend": -0.1}, {"max_trend": np.nan}]
)
def test_bad_options(option, rng):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must"):
        screen_pairs(rng.normal(size=(9, 3)), **option)


@pytest.mark.parametrize("design", ["plain", "tail"])
def test_rough_values_are_refined_wherever_they_matter(design, rng, small_tiles, monkeypatch):
    def far_rougher(self, sums):
        return sums.T * (1 + 0.009 * np.cos(1e6 * sums.T))

    monkeypatch.setattr(RoughSquares, "ERROR", 0.01)
    monkeypatch.setattr(RoughSquares, "_finished", far_rougher)
    X, options = expression(rng, 130), FAST | DESIGNS[design]
    expected = filtered(screen_pairs(X, **options).to_frame(), top=3)
    found = screen_pairs(X, top=3, **options).to_frame()
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_strengths_lie_in_the_ranges_by_which_pairs_are_dropped(rng, monkeypatch):
    def watched(self, *asked):
        ranges.append(asked)
        return may_keep(self, *asked)

    # A step is strongest at a small size, while at the floor only the last size is computed.
    X = rng.normal(size=(120, 160)) + np.repeat([0, 1], 60)[:, None] * rng.uniform(0, 6, 160)
    options = FAST | {"n_resamples": None, "min_pvalue": 1e-6, "atoms": 8, "m_max": 6}
    ranges, may_keep, every = [], Top.may_keep, screen_pairs(X, **options)
    monkeypatch.setattr(Top, "may_keep", watched)
    found = screen_pairs(X, top=2, **options).to_frame()
    pd.testing.assert_frame_equal(found, filtered(every.to_frame(), top=2), check_exact=True)
    first, second, _, least, most = map(np.concatenate, zip(*ranges, strict=True))
    true = every.to_sparse().toarray()[first, second]
    # A candidate is asked about again, with no least strength.
    noted = np.isfinite(least)
    assert noted.sum() == len(every) and ((least <= true) & (true <= most)).all()
    assert (true > least + 0.005)[noted].any() == has_lanes()


def test_few_of_the_candidates_need_their_true_values(rng, small_tiles, monkeypatch):
    def watched(self, statistic, first, second):
        asked.append(len(first))
        return true_values(self, statistic, first, second)

    asked, true_values = [], PairArrangements.true_values
    monkeypatch.setattr(PairArrangements, "true_values", watched)
    found = screen_pairs(rng.normal(size=(60, 300)), top=3, workers=1, **FAST | {"atoms": 8})
    assert (len(found) <= sum(asked) < 1.2 * len(found)) == has_lanes()


def test_candidates_that_tie_do_not_pile_up(rng, small_tiles, monkeypatch):
    def watched(self, rows):
        others = sift(self, rows)
        held.append(sum(map(len, self._parts)))
        return others

    held, sift = [], Candidates.sift
    monkeypatch.setattr(Candidates, "sift", watched)
    X = np.tile(rng.normal(size=(40, 2)), 100)
    found = screen_pairs(X, top=2, **FAST).to_frame()
    expected = filtered(screen_pairs(X, **FAST).to_frame(), top=2)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    # Each of 9,900 pairs of copies is as strong as any other.
    assert max(held) <= 4 * 2 * 200 and (max(held) > 0) == has_lanes()


@pytest.mark.parametrize("selection", [{"top": 2}, {"top": 200}, {"max_trend": 0.01}])
def test_the_bar_counts_each_test_once_whether_or_not_it_has_a_row(selection, rng, capsys):
    screen_pairs(expression(rng, 100)[:, :45], progress=True, **FAST, **selection)
    screen_pairs(expression(rng, 100), progress=True, **FAST, **selection)
    shown = capsys.readouterr().err
    assert "990/990" in shown and "4.95k/4.95k" in shown


def test_a_checkpoint_holds_no_row_for_a_pair_that_is_only_counted(rng, tmp_path):
    X = rng.normal(size=(40, 400))
    found = screen_pairs(X, top=2, checkpoint=tmp_path, **FAST)
    assert sum(tile.stat().st_size for tile in tmp_path.glob("*.rows")) < 8 * found.n_tests
