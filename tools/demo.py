"""A short tour on simulated data. It saves a picture as demo.png, or under the name given."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import ddpstat
from ddpstat import plot


def main(picture: str = "demo.png") -> None:
    rng = np.random.default_rng(2)
    figure, axes = plt.subplots(1, 3, figsize=(13, 3.9), layout="constrained")

    print("A wave, N = 100. The first run builds its null table; later runs look it up.")
    x = rng.uniform(size=100)
    y = np.cos(4 * np.pi * x) + 0.5 * rng.normal(size=100)
    wave = ddpstat.independence_test(x, y)
    print(f"  Spearman's rho: p = {stats.spearmanr(x, y).pvalue:.2f}")
    print(f"  ddpstat:        {wave}")
    plot.dependence(x, y, m=8, ax=axes[0]).set_title("A wave")

    print("\nTwo groups of 100 with one mean and one variance, but one peak and two.")
    one = rng.normal(size=100)
    two = rng.choice([-0.95, 0.95], 100) + np.sqrt(1 - 0.95**2) * rng.normal(size=100)
    print(f"  Mann-Whitney:   p = {stats.mannwhitneyu(one, two).pvalue:.2f}")
    print(f"  ddpstat:        {ddpstat.ksample_test(one, two)}")
    labels = ["one peak"] * 100 + ["two peaks"] * 100
    plot.groups(np.append(one, two), groups=labels, m=8, ax=axes[1]).set_title("Two shapes")

    print("\nAll 1,770 pairs of 60 variables, N = 60. Five pairs are dependent.")
    X = rng.uniform(-1, 1, size=(60, 60))
    cross = X[:, 4] * rng.choice([-1, 1], 60)
    shapes = [X[:, 0], X[:, 1] ** 2, abs(X[:, 2]), np.sin(5 * X[:, 3]), cross]
    X[:, 10:15] = np.column_stack(shapes) + 0.1 * rng.normal(size=(60, 5))
    screen = ddpstat.screen_pairs(X, score="pearson")
    frame = screen.to_frame().query("qvalue <= 0.05")
    print(frame[["first", "second", "pvalue", "qvalue", "m_best"]].to_string(index=False))
    plot.screen(screen, ax=axes[2])

    figure.savefig(picture, dpi=90)
    print(f"\nThe picture is in {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
