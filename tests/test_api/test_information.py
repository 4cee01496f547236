import numpy as np
import pytest

from ddpstat import mutual_information
from tests import plain


@pytest.mark.parametrize(("correction", "score"), [(None, "lr"), ("miller-madow", "miller-madow")])
@pytest.mark.parametrize("m", [2, 3, 4, 8])
def test_against_the_definition(correction, score, m, rng):
    (x, y), groups = rng.normal(size=(2, 9)), np.arange(9) % 3

    def estimate(*data, **options):
        return pytest.approx(mutual_information(*data, m=m, correction=correction, **options))

    assert estimate(x, y) == plain.adp(x, y, m, m, score)
    assert estimate(x, y, atoms=8) == plain.adp(x, y, m, m, score, atoms=8)
    assert estimate(x, y, method="ddp") == plain.ddp(x, y, m, score)
    assert estimate(x, groups=groups) == plain.ksample(x, groups, m, score)
    assert estimate(x, groups=groups, atoms=8) == plain.ksample(x, groups, m, score, atoms=8)


def test_the_estimate_approaches_the_truth(rng):
    def errors(n):
        (x, noise), groups = rng.normal(size=(2, n)), np.arange(n) % 2
        # -log(1 - 0.6^2) / 2 for the Gaussians; by quadrature for the groups.
        return [
            mutual_information(x, 0.6 * x + 0.8 * noise) - 0.22314,
            mutual_information(x + groups, groups=groups) - 0.11142,
        ]

    small, large = (np.abs([errors(n) for _ in range(10)]).mean(0) for n in (300, 30_000))
    assert (large < small / 2).all() and (large < 0.02).all()


def test_kept_ties_give_the_information_of_discrete_values():
    x = np.arange(40) % 4
    assert mutual_information(x, x, m=4, ties="keep", correction=None) == pytest.approx(np.log(4))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either y or groups"),
        ({"y": range(9), "groups": range(9)}, "either y or groups"),
        ({"y": range(9), "correction": "yes"}, "correction must be"),
        ({"y": range(9), "method": "hhg"}, "method must be"),
        ({"y": range(9), "m": 10}, "out of range"),
    ],
)
def test_errors(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        mutual_information(range(9), **options)
