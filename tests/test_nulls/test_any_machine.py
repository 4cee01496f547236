"""A table has the same bits, and so the same id, whatever machine builds it."""

import decimal
import math
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ddpstat._kernels.vector import _reproducible
from ddpstat._nulls import splitting
from ddpstat._schemes.factorials import log_factorial
from nulldb._logs import exact_exp, exact_log, exact_logs, logs_up_to
from tests import processes
from tests.test_statistics.test_stored_bits import digest

# A machine on which every function that may round otherwise does, and memory is short.
ELSEWHERE = """
import math
import numpy as np

def misround(module, names):
    for name in names.split():
        true = getattr(module, name)
        setattr(module, name, lambda *a, true=true, **k: true(*a, **k) * (1 + 2**-52))

misround(math, "log log2 log10 log1p exp expm1 pow lgamma hypot")
misround(np, "log log2 log10 log1p exp expm1 power hypot interp dot matmul einsum")

from ddpstat._data.matrices import base
from tests import other_machine

base.BAND_BYTES = 100_000
other_machine.main()
"""
OLD_PROCESSOR = {
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4",
    "OPENBLAS_CORETYPE": "Nehalem",
    "DDPSTAT_SIMD": "portable",
}


def test_tables_shards_and_checkpoints_move_between_machines(tmp_path):
    there = processes.run("-c", ELSEWHERE, "write", tmp_path, env=os.environ | OLD_PROCESSOR)
    assert there.returncode == 0, there.stderr
    here = processes.run("-m", "tests.other_machine", "check", tmp_path)
    assert here.returncode == 0, here.stderr


def ulps(found, values, function):
    """How far each of `found` is from the true result."""
    with decimal.localcontext(decimal.Context(prec=40)):
        pairs = zip(map(decimal.Decimal, found), map(decimal.Decimal, values), strict=True)
        errors = [float(abs(own - function(value))) for own, value in pairs]
    return errors / np.spacing(abs(found))


def awkward_numbers():
    draw = np.random.RandomState(0)
    near_one = 1 + np.ldexp(draw.random_sample(500) - 0.5, -draw.randint(50, size=500))
    any_size = np.ldexp(1 + draw.random_sample(500), draw.randint(-1070, 1023, 500))
    edges = [5e-324, 0.5, 1, 2, 1 - 2**-53, 1 + 2**-52, 1.7e308, *128 / np.arange(128.5, 256)]
    return np.concatenate([near_one, any_size, edges])


def test_logs_are_correctly_rounded_or_nearly():
    values = awkward_numbers()
    assert ulps(exact_logs(values), values, decimal.Decimal.ln).max() < 0.51
    assert_array_equal(logs_up_to(1000), [0, *map(exact_log, range(1, 1001))])
    assert_allclose(logs_up_to(2**20 + 1)[1:], np.log(np.arange(1, 2**20 + 2)), rtol=5e-16)
    assert exact_log(-1e-9, plus=1) == pytest.approx(math.log1p(-1e-9), rel=5e-16, abs=0)


def test_the_callers_decimal_context_changes_nothing():
    strict = decimal.Context(prec=2, traps=[decimal.FloatOperation, decimal.Inexact])
    with decimal.localcontext(strict):
        assert (exact_exp(1), exact_exp(-1e7), exact_log.__wrapped__(math.e)) == (math.e, 0, 1)


def test_the_kernels_log_and_exp_are_within_an_ulp_and_the_same_everywhere():
    values = awkward_numbers()
    logs = _reproducible.log(values)
    assert ulps(logs, values, decimal.Decimal.ln).max() < 1
    usual = logs[abs(logs) < 600]
    powers = _reproducible.exp(usual)
    assert ulps(powers, usual, decimal.Decimal.exp).max() < 1
    assert digest(np.concatenate([logs, powers])) == "23cff34054a3"
    special = np.array([0, np.inf, -np.inf, np.nan, -800])
    assert_array_equal(_reproducible.log(special), [-np.inf, np.inf, np.nan, np.nan, np.nan])
    assert_array_equal(_reproducible.exp(special), [1, np.inf, 0, np.nan, 0])


def test_log_factorials():
    numbers = [*range(40), 170, 1554, 5000]
    wanted = [math.log(math.factorial(n)) for n in numbers]
    assert_allclose([log_factorial(n) for n in numbers], wanted, rtol=2e-15)


def test_interpolation_is_numpys(rng):
    knots, values = np.sort(rng.normal(size=(2, 9)))
    x = np.concatenate([rng.normal(size=50) * 3, knots])
    assert_allclose(splitting._Line(knots, values)(x), np.interp(x, knots, values))
