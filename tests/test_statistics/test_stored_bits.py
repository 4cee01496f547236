"""A null table's id and file name hash its values, so the kernels must keep every bit.

The digests are of what version 1.0.0 gives for the first 19 arrangements of seed 0, and for the
order of additions in deep tables, of what version 1.2.1 gives.
"""

import hashlib

import numpy as np
import pytest

from ddpstat._statistics import Options, Sample, resolve
from ddpstat._statistics.logs import difference, k_log_k
from tests import plain

LOGS = "2bace004e975"
DIGESTS = [
    ((11, 27), {}, "d079f3a3342d"),
    ((500, 500), {}, "4474d06ae522"),
    ((5, 20, 201), {}, "592291261df4"),
    ((60, 61, 62), {"score": "pearson"}, "bd2f1d53bfe6"),
    ((7, 7, 90, 90), {"score": "pearson"}, "26065cecc6de"),
    ((90, 110), {"aggregate": "max"}, "5dc8684f65fa"),
    ((300, 400), {"atoms": 50}, "e5d7bd7eb681"),
    ((300, 400), {"atoms": 50, "aggregate": "max"}, "9c086fa70451"),
    ((23,), {}, "c64943cc0fff"),
    ((77,), {}, "e8765bbfe1bd"),
    ((90,), {"m": 2}, "99ac0458f046"),
    ((300,), {}, "8a340a4bd282"),
    ((200,), {"atoms": 21, "m_max": 5, "rectangular": True}, "3d8394b2a86f"),
    ((2000,), {}, "d2d6065ad407"),
    ((70,), {"score": "pearson"}, "c4b0095943e3"),
    ((300,), {"score": "pearson"}, "9a9478ad3438"),
    ((2000,), {"score": "pearson"}, "4c5e1a1efcb3"),
    ((3000,), {"score": "pearson"}, "4e8c01681a69"),
    ((500,), {"score": "pearson", "m_max": 5, "rectangular": True}, "3cfae00ca596"),
    ((30,), {"method": "ddp"}, "b0a29501d76c"),
    ((61,), {"method": "ddp"}, "5535377b1148"),
    ((50,), {"method": "ddp", "score": "pearson"}, "312eaf87b617"),
]


def digest(values):
    return hashlib.sha256(np.ascontiguousarray(values, "<f8").data).hexdigest()[:12]


def test_logarithms_have_the_bits_of_version_1():
    # Beyond 320, the C library's pow misrounded one cube in 500 of the fourth differences.
    logs = [k_log_k(2000), difference(2, 1000), difference(3, 1000), difference(4, 300)]
    assert digest(np.concatenate(logs)) == LOGS


@pytest.mark.parametrize(("sample", "options", "expected"), DIGESTS)
def test_replicates_have_the_bits_of_version_1(sample, options, expected, every_path):
    statistic = resolve(Options(**options), Sample(plain.scheme_of(sample)))
    assert digest(statistic.evaluate(statistic.scheme.sampled(0, 0, 19))) == expected


@pytest.mark.parametrize(
    ("n", "options", "expected"),
    [
        (266, {}, "be00eb951a3e"),
        (150, {"atoms": 27, "m_max": 5}, "07ca651439ae"),
        (266, {"atoms": 16, "m_max": 8}, "f8e08edf47a6"),
        (2000, {}, "488f3b0812e6"),
        (90, {"atoms": 12, "m_max": 4, "rectangular": True}, "11c177055267"),
    ],
)
def test_deep_replicates_have_their_bits_together_and_alone(n, options, expected, every_path):
    statistic = resolve(Options(score="pearson", **options), Sample(plain.scheme_of((n,))))
    rows, evaluate = statistic.scheme.sampled(0, 0, 19), statistic.reordered.evaluate
    assert digest(evaluate(rows)) == expected
    assert digest(np.vstack([evaluate(row[None]) for row in rows])) == expected
