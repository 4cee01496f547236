"""A short tour on simulated data. It saves a picture as demo.png, or under the name given."""

import sys
from typing import Any

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import sparse, stats

import ddpstat
from ddpstat import plot

CELL_TYPES = ("B", "NK", "T")
CELLS, GENES = 900, 400


def main(picture: str = "demo.png") -> None:
    rng = np.random.default_rng(2)
    figure, axes = plt.subplots(1, 3, figsize=(13, 3.9), layout="constrained")
    wave(rng, axes[0])
    two_shapes(rng, axes[1])
    markers(rng, axes[2])
    figure.savefig(picture, dpi=90)
    print(f"\nThe picture is in {picture}")


def wave(rng: np.random.Generator, ax: Any) -> None:
    print("A wave, N = 100. The first run builds its null table; later runs look it up.")
    x = rng.uniform(size=100)
    y = np.cos(4 * np.pi * x) + 0.5 * rng.normal(size=100)
    print(f"  Spearman's rho: p = {stats.spearmanr(x, y).pvalue:.2f}")
    print(f"  ddpstat:        {ddpstat.independence_test(x, y)}")
    plot.dependence(x, y, m=8, ax=ax).set_title("A wave")


def two_shapes(rng: np.random.Generator, ax: Any) -> None:
    print("\nTwo groups of 100 with one mean and one variance, but one peak and two.")
    one = rng.normal(size=100)
    two = rng.choice([-0.95, 0.95], 100) + np.sqrt(1 - 0.95**2) * rng.normal(size=100)
    print(f"  Mann-Whitney:   p = {stats.mannwhitneyu(one, two).pvalue:.2f}")
    print(f"  ddpstat:        {ddpstat.ksample_test(one, two)}")
    labels = ["one peak"] * 100 + ["two peaks"] * 100
    plot.groups(np.append(one, two), groups=labels, m=8, ax=ax).set_title("Two shapes")


def markers(rng: np.random.Generator, ax: Any) -> None:
    print(f"\nMarkers of {CELLS} cells by {GENES} genes, within donors. The best of each type:")
    adata = simulated_cells(rng)
    found = ddpstat.screen_markers(adata, "cell_type", strata="donor")
    found.to_anndata(adata)
    frame, columns = found.to_frame(), ["group", "variable", "qvalue", "strength", "trend"]
    shown = {"index": False, "float_format": "{:.2g}".format}
    print(frame.groupby("group").head(2)[[*columns, "log2_fold_change"]].to_string(**shown))

    print("\nGenes that are high in half of the B cells and low in the others:")
    split = frame[(frame["group"] == "B") & frame["variable"].str.startswith("split")]
    counts, own = adata[:, split["variable"]].to_df(), adata.obs["cell_type"] == "B"
    rank_sum = stats.mannwhitneyu(counts[own], counts[~own]).pvalue
    print(split[columns].assign(mann_whitney_p=rank_sum).to_string(**shown))
    plot.effects(found, group="B", ax=ax)


def simulated_cells(rng: np.random.Generator) -> anndata.AnnData:
    """Counts that differ by donor. Genes are named for what was planted in them."""
    cell_type, donor = rng.choice(CELL_TYPES, CELLS), rng.integers(4, size=CELLS)
    means = rng.uniform(0.2, 2, GENES) * rng.lognormal(0, 0.15, (4, GENES))[donor]
    names = [f"gene{gene}" for gene in range(GENES)]
    for gene in range(36):
        marked = CELL_TYPES[gene % 3]
        means[cell_type == marked, gene] *= rng.uniform(1.3, 3.5)
        names[gene] = f"{marked}_up{gene // 3}"
    in_b = cell_type == "B"
    for gene in range(36, 40):
        means[:, gene] = 4
        # The root of a count is nearly symmetric, so this leaves the mean rank as it was.
        means[in_b, gene] = (2 + rng.choice([-1, 1], in_b.sum()) * rng.uniform(0.5, 1)) ** 2
        names[gene] = f"split{gene - 36}"
    obs = pd.DataFrame({"cell_type": cell_type, "donor": donor}).rename(index=str)
    return anndata.AnnData(sparse.csr_matrix(rng.poisson(means)), obs, pd.DataFrame(index=names))


if __name__ == "__main__":
    main(*sys.argv[1:])
