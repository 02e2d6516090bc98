from typing import Annotated

import numpy as np
import pytest
from scipy import stats

from numerics.core.jit.decorators import kernel
from numerics.core.random import (
    Stream,
    derived_seed,
    draw_bits,
    exponential,
    generator,
    new_stream,
    open_stream,
    poisson,
    stream_key,
    uniform,
    unit,
)
from numerics.core.records import Record


@kernel
def fill(stream, bits, uniforms, waits):
    for k in range(len(bits)):
        if k >= 2:
            bits[k] = draw_bits(stream)
        uniforms[k], waits[k] = unit(bits[k]), exponential(bits[k])


@kernel
def fill_poisson(stream, mean, out):
    for k in range(len(out)):
        out[k] = poisson(stream, mean)


def test_bits_are_numpys_and_waits_are_their_logarithms():
    twin = np.random.SFC64(1)
    bits, (uniforms, waits) = np.zeros(100_000, np.uint64), np.empty((2, 100_000))
    bits[1] = 2**64 - 1  # the first two are the extremes
    fill(twin.state["state"]["state"].copy(), bits, uniforms, waits)
    assert (bits[2:] == twin.random_raw(len(bits) - 2)).all()
    assert 0 < uniforms[0] < 1e-15 and 1 - 1e-15 < uniforms[1] < 1
    np.testing.assert_allclose(waits, -np.log(uniforms), rtol=2e-15)


@pytest.mark.parametrize("mean", [0.3, 9.9, 10, 37.5, 105, 1e4, 1e14])
def test_poisson_law(mean):
    draws, law = np.empty(400_000), stats.poisson(mean)
    fill_poisson(np.random.SFC64(2).state["state"]["state"], float(mean), draws)
    edges = np.unique(np.floor(mean + np.sqrt(mean) * np.linspace(-3, 3, 25)).clip(0))
    seen = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = len(draws) * np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(seen, expected).pvalue > 1e-4


def test_labels_name_different_streams():
    names = [(), (0,), (1,), (0, 0), (0, 1), (2**32,), (-1,), (0.5,), ("a",), ("a", 0), ("b",)]
    assert len({generator(7, *labels).random() for labels in names}) == len(names)
    assert len({derived_seed(7, *labels) for labels in names}) == len(names)
    assert generator(7, np.int64(3), np.float64(0.5)).random() == generator(7, 3, 0.5).random()
    assert generator(7).random() == np.random.default_rng(7).random()


class Walker(Record):
    stream: Annotated[Stream, 4]


@kernel
def _first_draws(walker, stream, key):
    open_stream(walker.stream, key, 3)
    open_stream(stream, key, 3)
    return uniform(walker.stream), uniform(stream), uniform(walker.stream)


def test_a_record_holds_a_stream():
    in_record, in_array, second = _first_draws(Walker.zeros(), new_stream(), stream_key(7, "walk"))
    assert in_record == in_array != second
