"""Kept ties and strata: the level, the power beside rank sums, and Kang's cells."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import ddpstat
from ddpstat._runtime.types import Array, Floats
from tools.measure import SHARED_DATA, print_table, run_parts
from tools.studies.designs import DESIGNS, LEVELS, shares

Draw = Callable[[np.random.Generator, Array, Array], Floats]


def rank_sum(X: Array, groups: Array, strata: Array | None = None) -> Floats:
    """Van Elteren's p-values, with ties allowed for. In one stratum they are Wilcoxon's."""
    strata = np.zeros(len(groups)) if strata is None else strata
    total, variance = np.zeros((2, X.shape[1]))
    for stratum in np.unique(strata):
        own = groups[strata == stratum].astype(bool)
        centred = stats.rankdata(X[strata == stratum], axis=0) / (len(own) + 1) - 0.5
        total += centred[own].sum(0)
        variance += own.var() * len(own) / max(len(own) - 1, 1) * (centred**2).sum(0)
    return 2 * stats.norm.sf(abs(total) / np.sqrt(np.maximum(variance, 1e-300)))


def discovered(pvalues: Floats) -> Array:
    return stats.false_discovery_control(pvalues) <= 0.05


def level() -> None:
    """The share of null tests that reject, in 10 screens of each design."""

    def rows() -> Iterator[list[str]]:
        for name, design in DESIGNS.items():
            for ties in ("keep", "random") if name in ("untied", "counts") else ("keep",):
                by_groups, by_pairs = [], []
                for seed in range(10):
                    X, groups, y, strata = design(np.random.default_rng(seed), 4000)
                    options: dict[str, Any] = {"strata": strata, "ties": ties, "rng": seed}
                    if ties == "random":
                        options |= {"atoms": 12, "n_resamples": 10**6}
                    by_groups.append(ddpstat.screen_groups(X, groups, **options).pvalue)
                    by_pairs.append(ddpstat.screen_pairs(X[:, :2000], y, **options).pvalue)
                for kind, pvalues in (("groups", by_groups), ("pairs", by_pairs)):
                    found = shares(np.concatenate(pvalues))
                    yield [name, ties, kind, *(f"{share:.2g}" for share in found)]

    print_table(["Design", "Ties", "Test", *map(str, LEVELS)], rows())


def _negative_binomial(rng: np.random.Generator, mean: Array, size: Any) -> Floats:
    return rng.negative_binomial(size, size / (size + mean)).astype(float)


def screens() -> None:
    """Discoveries among 2,000 genes of which 200 differ, 500 + 500 cells, summed over 5 screens."""
    groups = np.arange(1000) % 2 == 1
    changed = groups[:, None] & (np.arange(2000) < 200)

    def shift(rng: np.random.Generator, typical: float, factor: float) -> Floats:
        means = rng.lognormal(np.log(typical), 0.7, 2000) * np.where(changed, factor, 1)
        return _negative_binomial(rng, means, 2)

    def spread(rng: np.random.Generator, typical: float) -> Floats:
        means = np.broadcast_to(rng.lognormal(np.log(typical), 0.7, 2000), changed.shape)
        return _negative_binomial(rng, means, np.where(changed, 1.5, 5))

    def subset(rng: np.random.Generator) -> Floats:
        raised = changed & (rng.random(changed.shape) < 0.05)
        return _negative_binomial(rng, rng.lognormal(0, 0.7, 2000) * np.where(raised, 6, 1), 2)

    def normalised(rng: np.random.Generator) -> Floats:
        depths = rng.lognormal(0, 0.3, (1000, 1))
        means = rng.lognormal(np.log(0.2), 0.7, 2000) * np.where(changed, 1.6, 1)
        return np.log1p(_negative_binomial(rng, means * depths, 2) / depths)

    cases: dict[str, Callable[[np.random.Generator], Floats]] = {
        "Sparse counts, mean 0.2, times 1.6": lambda rng: shift(rng, 0.2, 1.6),
        "The same at unequal depths, log-normalised": normalised,
        "Poisson counts, mean 0.2, times 1.5": lambda rng: 1.0 * rng.poisson(0.2 + 0.1 * changed),
        "Counts, mean 3, times 1.2": lambda rng: shift(rng, 3, 1.2),
        "Long-tailed counts (Poisson-lognormal, 1.8), times 1.6": lambda rng: (
            1.0 * rng.poisson(rng.lognormal(np.log(1.6) * changed, 1.8))
        ),
        "Counts, mean 3, more spread": lambda rng: spread(rng, 3),
        "Counts, mean 1, times 6 in 5% of the cells": subset,
    }

    def rows() -> Iterator[list[str]]:
        for title, make in cases.items():
            counts = np.zeros((3, 2), int)
            for seed in range(5):
                X = make(np.random.default_rng(seed))
                found = [
                    ddpstat.screen_groups(X, groups, ties=ties, rng=seed, n_resamples=n).qvalue
                    <= 0.05
                    for ties, n in (("keep", None), ("random", 100_000))
                ]
                for row, own in zip(counts, [*found, discovered(rank_sum(X, groups))], strict=True):
                    row += own[:200].sum(), own[200:].sum()
            yield [title, *(f"{true} ({false})" for true, false in counts)]

    print_table(["True (false) discoveries", "Ties kept", "Ties broken", "Wilcoxon"], rows())


def within_strata() -> None:
    """Power at 0.05 in 2,000 samples, beside van Elteren's test or, for pairs, Spearman's."""

    def normal(shift: float, scale: float) -> Draw:
        return lambda rng, g, s: (
            2 * s + shift * g + (1 + (scale - 1) * g) * rng.normal(size=g.shape)
        )

    def fewer(rng: np.random.Generator, g: Array, s: Array) -> Floats:
        return _negative_binomial(rng, np.array([0.5, 1, 2, 4])[s] / (1 + 0.7 * g), 2)

    cases: dict[str, tuple[list[tuple[int, int]], Draw]] = {
        "30 pairs, shift of 0.8": ([(1, 1)] * 30, normal(0.8, 1)),
        "4 strata of 15 + 15, shift of 0.5": ([(15, 15)] * 4, normal(0.5, 1)),
        "The same, scale of 1.8": ([(15, 15)] * 4, normal(0, 1.8)),
        "20 strata of 3 + 3, scale of 2.5": ([(3, 3)] * 20, normal(0, 2.5)),
        "Counts in 4 unbalanced strata, mean over 1.7": ([(30, 8), (8, 30)] * 2, fewer),
    }
    shapes: dict[str, Callable[[Floats], Floats]] = {
        "line": lambda x: 0.25 * x,
        "parabola": lambda x: 0.35 * x**2,
    }

    def rows() -> Iterator[list[str]]:
        rng = np.random.default_rng(0)
        for title, (sizes, draw) in cases.items():
            strata, groups = np.divmod(np.repeat(np.arange(2 * len(sizes)), np.ravel(sizes)), 2)
            X = draw(rng, np.tile(groups[:, None], 2000), strata[:, None])
            ours = ddpstat.screen_groups(X, groups, strata=strata, ties="keep", n_resamples=20_000)
            yield [
                title,
                *(f"{(p <= 0.05).mean():.2f}" for p in (ours.pvalue, rank_sum(X, groups, strata))),
            ]
        for name, shape in shapes.items():
            strata, x = np.repeat(np.arange(4), 30), rng.normal(size=120)
            Y = (shape(x) + 2 * strata)[:, None] + rng.normal(size=(120, 2000))
            ours = ddpstat.screen_pairs(
                x + strata, Y, strata=strata, ties="keep", n_resamples=20_000
            )
            theirs = 2 * stats.norm.sf(abs(ours.trend) * np.sqrt(120 - 4))
            yield [
                f"A {name} in 4 strata of 30",
                *(f"{(p <= 0.05).mean():.2f}" for p in (ours.pvalue, theirs)),
            ]

    print_table(["Setup", "ddpstat", "Rank test"], rows())


def _kang() -> Any:
    import anndata

    return anndata.read_h5ad(SHARED_DATA / "kang_ifnb.h5ad")


def depth() -> None:
    """Kang's CD14+ monocytes, split at random and one half thinned: discoveries in 10 splits."""
    cells = _kang()
    whole = cells[cells.obs["cell_type"] == "CD14+ Monocytes"].X.toarray().astype(int)
    counts = whole[whole.sum(1) >= 1200]

    def equalled(rng: np.random.Generator) -> Array:
        """Each cell cut to a depth that has nothing to do with what it expresses."""
        depths = rng.integers(500, 1201, len(counts))
        return np.array(
            [rng.multivariate_hypergeometric(*each) for each in zip(counts, depths, strict=True)]
        )

    def rows() -> Iterator[list[str]]:
        for title, share, make in (
            ("Thinned to 80%", 0.8, lambda _: whole.copy()),
            ("Thinned to 50%", 0.5, lambda _: whole.copy()),
            ("Depths drawn at random, then thinned to 50%", 0.5, equalled),
        ):
            found = []
            for seed in range(10):
                X = make(rng := np.random.default_rng(seed))
                thinned = rng.random(len(X)) < 0.5
                X[thinned] = rng.binomial(X[thinned], share)
                ours = [
                    len(
                        ddpstat.screen_groups(X, thinned, ties="keep", max_qvalue=0.05, covariate=c)
                    )
                    for c in (None, "total")
                ]
                bins = stats.rankdata(X.sum(1), "ordinal") * 10 // (len(X) + 1)
                found.append([*ours, discovered(rank_sum(X, thinned, bins)).sum()])
            spans = np.percentile(found, [50, 0, 100], axis=0).T
            yield [title, *("{:.0f} ({:.0f} to {:.0f})".format(*span) for span in spans)]

    print_table(["Median (range)", "Unadjusted", 'covariate="total"', "Van Elteren"], rows())


def kang() -> None:
    """Kang's cells by condition, and their markers beside scanpy's."""
    import scanpy

    cells = _kang()
    X, stimulated = cells.X.toarray(), (cells.obs["condition"] == "stim").to_numpy()
    one, two = (
        ddpstat.screen_groups(X, stimulated, ties="keep", rng=s).qvalue <= 0.05 for s in (1, 2)
    )
    print(f"By condition: {one.sum()} and {two.sum()} on two seeds, unlike on {(one != two).sum()}")
    print(f"Wilcoxon: {discovered(rank_sum(X, stimulated)).sum()}")
    frame = ddpstat.screen_markers(cells, "cell_type").to_frame()
    scanpy.tl.rank_genes_groups(cells, "cell_type", method="wilcoxon", tie_correct=True)

    def rows() -> Iterator[list[Any]]:
        for kind, own in frame.groupby("group", sort=False):
            theirs = scanpy.get.rank_genes_groups_df(cells, kind)
            found, known = (
                own[own["qvalue"] <= 0.05],
                set(theirs["names"][theirs["pvals_adj"] <= 0.05]),
            )
            only = found[~found["variable"].isin(known)].nlargest(3, "strength")
            top = len(set(own["variable"][:50]) & set(theirs["names"][:50]))
            described = (
                f"{row.variable} (trend {row.trend:.2f}, means {row.mean:.2g} and"
                f" {row.mean_rest:.2g}, non-zero {row.fraction:.2f} and {row.fraction_rest:.2f})"
                for row in only.itertuples()
            )
            both = len(known & set(found["variable"]))
            names = ", ".join(name.partition("_")[0] for name in own["variable"][:5])
            yield [
                kind,
                names,
                top,
                both,
                len(found) - both,
                len(known) - both,
                "; ".join(described),
            ]

    print_table(
        [
            "Type",
            "Best",
            "Of the top 50",
            "Both",
            "Only ours",
            "Only scanpy",
            "Strongest only ours",
        ],
        rows(),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(__doc__, [level, screens, within_strata, depth, kang])
