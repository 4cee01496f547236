"""Files of format 1 open in every later version. Never rewrite the files in format_1/."""

import hashlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ddpstat
from nulldb import NullDB

FOLDER = Path(__file__).with_name("format_1")
RECORDED = json.loads((FOLDER / "answers.json").read_text())


def test_every_file_gives_the_answers_that_it_was_written_with():
    tables = {table.id: table for table in NullDB(FOLDER)}
    assert set(tables) == set(RECORDED)
    for name, recorded in RECORDED.items():
        for how in ("minp", "fisher"):
            found = tables[name].combine(recorded["statistics"], how)
            assert_allclose(found.pvalue, recorded[how], rtol=1e-13)
            assert_allclose(found.pvalues, recorded["pvalues"], rtol=1e-13)


def test_todays_tests_find_them(cache):
    options = {"db": FOLDER, "build": False, "m_max": 3}
    assert ddpstat.independence_test(range(5), range(5), **options).pvalue == 2 / 120
    assert ddpstat.ksample_test(range(15), range(15, 30), **options).is_tail_estimate


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.h5")), ids=lambda path: path.name[:6])
def test_a_reader_written_from_the_manual(path):
    with h5py.File(path) as file:
        texts, arrays = dict(file.attrs), {name: file[name][()] for name in file}
    names = ["counts", "quantiles", "tolerances", "tail_quantiles", "tail_pvalues", "tail_errors"]
    data = b"".join(arrays[name].tobytes() for name in names if name in arrays)
    digest = hashlib.sha256(texts["key"] + b"\n" + texts["description"] + b"\n" + data).hexdigest()
    signed = hashlib.sha256(digest.encode() + b"\n" + texts["provenance"]).hexdigest()
    assert signed.encode() == texts["sha256"]

    facts, recorded = json.loads(texts["description"]), RECORDED[digest[:16]]
    rows, added, tail = facts["n_resamples"], 1 - facts["exact"], facts["tail"]

    def rank(curve, value):
        knots = arrays["quantiles"][curve]
        value = min(value, knots[-1]) if facts["exact"] else value
        below = (knots < value - arrays["tolerances"][curve]).sum()
        return added + (arrays["counts"][below - 1] - 1 if below else rows)

    def estimate(curve, value):
        reached = (arrays["tail_quantiles"][curve] <= value + arrays["tolerances"][curve]).sum()
        return arrays["tail_pvalues"][curve, reached - 1] if reached else 1

    for values, expected in zip(recorded["statistics"], recorded["minp"], strict=True):
        ranks = [rank(*each) for each in enumerate(values)]
        joint = rank(2, -np.log(min(ranks) + np.log(ranks).sum() / (1 + 2 * np.log(rows + 1))))
        pvalue = joint / (rows + added)
        if tail and joint <= 200:
            each = [estimate(*each) for each in enumerate(values)]
            pvalue = estimate(2, -np.log(min(each)) - 0.001 * np.log(each).mean())
            pvalue = min(max(pvalue, tail["min_pvalue"], tail["least_possible"]), 201 / (rows + 1))
        assert pvalue == pytest.approx(expected, rel=1e-13)
