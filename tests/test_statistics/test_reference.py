"""The expected values are R HHG 2.3.7's, or for DDP come from the paper's definition."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import ddpstat

REFERENCE = json.loads((Path(__file__).parents[1] / "reference_values.json").read_text())


def name(case):
    return "-".join(map(str, [case["function"], case["sample"], *case["options"].values()]))


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=name)
def test_reference_value(case, every_path):
    sample, options = REFERENCE["samples"][case["sample"]], case["options"]
    function, is_test = getattr(ddpstat, case["function"]), case["function"].endswith("test")
    options = options | ({"n_resamples": 0} if is_test else {})
    if "ksample" in case["function"]:
        result = function(sample["x"], groups=sample["groups"], **options)
    else:
        result = function(sample["x"], sample["y"], **options)
    assert_allclose(result.statistics if is_test else result.values, case["expected"], rtol=1e-9)
