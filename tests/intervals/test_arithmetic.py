"""The fast arithmetic, held to mpmath's intervals with bits enough to add floats exactly."""

import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath.ctx_iv import MPIntervalContext

from engine.intervals import arithmetic
from engine.intervals.arithmetic import MidRadInterval

iv = MPIntervalContext()
iv.prec = 2400
quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
reals = st.floats(-1e8, 1e8) | st.floats(-2, 2)
radii = st.sampled_from([0.0, 1e-300, 1e-17]) | st.floats(0, 10)
real_intervals = st.builds(
    lambda mid, rad: MidRadInterval(np.array(mid), np.array(rad)), reals, radii
)
complexes = st.builds(complex, reals, reals)


def exact(interval):
    return iv.mpf(float(interval.mid)) + iv.mpf([-float(interval.rad), float(interval.rad)])


def holds(outer, interval):
    return interval in iv.mpf([float(outer.low), float(outer.high)])


def disc_holds(interval, point):
    return abs(point - iv.mpc(interval.mid.real.item(), interval.mid.imag.item())).b <= float(
        interval.rad
    )


@quick
@given(real_intervals, real_intervals)
def test_real_operations_enclose(x, y):
    for operation in (operator.add, operator.sub, operator.mul):
        assert holds(operation(x, y), operation(exact(x), exact(y)))
        assert holds(operation(x, y.mid), operation(exact(x), float(y.mid)))
    assert abs(exact(x)).b <= float(x.magnitude)
    if abs(x.mid) > 2 * x.rad + 1e-50:
        assert holds(x.reciprocal(), 1 / exact(x))
    if abs(x.mid) < 100:
        assert holds(x.exp(), iv.exp(exact(x)))


@quick
@given(complexes, complexes, radii, st.floats(0, 6.3))
def test_complex_operations_enclose(a, b, radius, turn):
    x, y = MidRadInterval(np.array(a), np.array(radius)), MidRadInterval.of(b)
    on_edge = iv.mpc(a.real, a.imag) + radius * iv.exp(iv.mpc(0, turn))
    other = iv.mpc(b.real, b.imag)
    assert disc_holds(x * y, on_edge * other)
    assert disc_holds(x - y, on_edge - other)
    if abs(a) > 2 * radius + 1e-50:
        assert disc_holds(x.reciprocal(), 1 / on_edge)
    if abs(a.real) < 100:
        assert disc_holds(x.exp(), iv.exp(on_edge))


@quick
@given(st.lists(reals, min_size=1, max_size=30))
def test_sums_enclose_despite_cancellation(values):
    values = [*values, *(-value for value in values[1:])]
    interval, total = MidRadInterval.of(np.array(values)), sum(map(iv.mpf, values))
    assert holds(interval.total()[0], total)
    assert holds(interval.summed(np.ones(len(values), dtype=int), 2)[1], total)


@quick
@given(st.floats(1e-12, 2))
def test_series_tails_are_bounded(reach):
    x, at = iv.mpf(reach), np.array(reach)
    grown, shrunk = iv.exp(x), iv.exp(-x)
    assert (grown - 1 - x).b <= float(arithmetic.exp_tail(at))
    assert (grown - 1).b <= float(arithmetic.exp_rise(at))
    assert ((grown + shrunk) / 2 - 1).b <= float(arithmetic.even_tail(at))
    assert ((grown - shrunk) / 2 - x).b <= float(arithmetic.odd_tail(at))


def test_constants_enclose_and_radii_stay_small():
    assert holds(arithmetic.RADIANS_PER_DEGREE, iv.pi / 180)
    assert holds(arithmetic.DEGREES_PER_RADIAN, 180 / iv.pi)
    assert (MidRadInterval.of(0.1) * 3.0 + 1.0).reciprocal().rad == pytest.approx(0, abs=1e-14)
    assert MidRadInterval(np.array(1.0), np.array(1.0)).reciprocal().rad == np.inf


def test_a_logarithm_and_a_product_with_a_matrix_enclose_and_a_term_comes_out_again():
    rng = np.random.default_rng(0)
    term = MidRadInterval(rng.uniform(0.5, 2, (5, 1)), rng.uniform(0, 0.1, (5, 1)))
    matrix = rng.normal(size=(1, 5))
    parts = [exact(term[row, 0]) for row in range(5)]
    assert all(holds(term.log()[row, 0], iv.log(part)) for row, part in enumerate(parts))
    product = sum(factor * part for factor, part in zip(matrix[0].tolist(), parts, strict=True))
    assert holds((matrix @ term)[0, 0], product)
    rest = (matrix @ term + MidRadInterval(np.ones((1, 1)), np.ones((1, 1)))).without(matrix, term)
    assert holds(rest[0, 0], iv.mpf([0, 2])) and rest.rad < 1 + 1e-12
