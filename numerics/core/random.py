"""Random streams, each named by a seed and labels. Different names give independent streams.

Python draws from `generator(seed, *labels)`. A kernel holds the four words of an SFC64 generator,
in a `new_stream()` or a record's field `Annotated[Stream, 4]`, and starts it with
`open_stream(stream, stream_key(seed, *labels), index)`. The functions on plain words have no
branches and call no library, so loops over them vectorise.
"""

import hashlib
import math
import numbers

import numpy as np
from numpy.typing import NDArray

from numerics.core.jit.decorators import inner

Stream = NDArray[np.uint64]
Word = np.uint64
Label = int | float | str

_ONE = np.uint64(0x3FF0000000000000)  # the bits of 1.0
_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)  # the bits of sqrt(1/2)
_FRACTION = np.uint64(2**52 - 1)
_WHOLE = np.uint64(0x4330000000000000)  # the bits of 2^52, whose last bit is worth 1
_WARM_UP = 20


def generator(seed: int, *labels: Label) -> np.random.Generator:
    """Return the NumPy generator of a seed and labels, such as a purpose and a replicate.

    >>> generator(1, "starts", 3).random() == generator(1, "starts", 3).random()
    True
    >>> generator(1, "starts", 3).random() == generator(1, "starts", 4).random()
    False
    """
    return np.random.default_rng(_sequence(seed, labels))


def stream_key(seed: int, *labels: Label) -> Stream:
    """Hash a seed and labels into the two words that `open_stream` takes."""
    return _sequence(seed, labels).generate_state(2, np.uint64).astype(np.uint64)


def derived_seed(seed: int, *labels: Label) -> int:
    """Return the seed of one part of a computation, for a function that takes only a seed."""
    return int(stream_key(seed, *labels)[0]) >> 1  # fits a signed 64-bit integer


def new_stream() -> Stream:
    """Return room for the state of a stream, which `open_stream` fills."""
    return np.zeros(4, dtype=np.uint64)


def _sequence(seed: int, labels: tuple[Label, ...]) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=[_label_number(label) for label in labels])


def _label_number(label: Label) -> int:
    """Keep a small whole number. Hash any other label, as a long one would read as several."""
    if isinstance(label, numbers.Integral) and 0 <= int(label) < 2**32:
        return int(label)
    return int.from_bytes(hashlib.sha256(str(label).encode()).digest()[:16], "little")


@inner
def as_word(number: float) -> Word:
    """Return the bits of a float."""
    return np.float64(number).view(np.uint64)


@inner
def as_float(word: Word) -> float:
    """Return the float that has these bits."""
    return np.uint64(word).view(np.float64)


@inner
def turn(a: Word, b: Word, c: Word, count: Word) -> tuple[Word, Word, Word, Word, Word]:
    """Return 64 random bits, and the next state."""
    bits = a + b + count
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits, count + Word(1)


@inner
def unit(bits: Word) -> float:
    """Turn random bits into a uniform number strictly between 0 and 1."""
    return as_float((bits >> np.uint64(12)) | _ONE) - (1.0 - 2.0**-53)


@inner
def exponential(bits: Word) -> float:
    """Return -log(unit(bits)), from log(m) = 2*atanh((m - 1)/(m + 1)) for m near 1."""
    shifted = as_word(unit(bits)) + (_ONE - _ROOT_HALF)
    halvings = (2.0**52 + 1023.0) - as_float((shifted >> np.uint64(52)) | _WHOLE)
    m = as_float((shifted & _FRACTION) + _ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2.0 + 2 / 3 * z) + z2 * (2 / 5 + 2 / 7 * z)
    high = (2 / 9 + 2 / 11 * z) + z2 * (2 / 13 + 2 / 15 * z) + z4 * (2 / 17 + 2 / 19 * z)
    return halvings * 0.6931471805599453 - s * (low + z4 * high)


@inner
def draw_bits(stream: Stream) -> Word:
    """Draw 64 random bits."""
    bits, a, b, c, count = turn(stream[0], stream[1], stream[2], stream[3])
    stream[0], stream[1], stream[2], stream[3] = a, b, c, count
    return bits


@inner
def open_stream(stream: Stream, key: Stream, index: int) -> None:
    """Start the stream of one replicate. The counter keeps streams apart for 2^64 draws."""
    stream[0], stream[1], stream[2], stream[3] = key[0], key[1], np.uint64(index), np.uint64(1)
    for _ in range(_WARM_UP):
        draw_bits(stream)


@inner
def uniform(stream: Stream) -> float:
    """Draw a number strictly between 0 and 1."""
    return unit(draw_bits(stream))


@inner
def _log_poisson(k: float, mean: float) -> float:
    """Return log P(k). Stirling's series avoids the cancellation of huge terms."""
    if k < 100.0:
        return k * math.log(mean) - mean - math.lgamma(k + 1.0)
    deviance = k * math.log1p((k - mean) / mean) - (k - mean)
    return -deviance - 0.5 * math.log(2.0 * math.pi * k) - (1 / 12 - 1 / 360 / (k * k)) / k


@inner
def poisson(stream: Stream, mean: float) -> float:
    """Draw a Poisson count: by products of uniforms, or from 10 up by transformed rejection."""
    if mean < 10.0:
        k, left, floor = 0.0, uniform(stream), math.exp(-mean)
        while left > floor:
            k, left = k + 1.0, left * uniform(stream)
        return k
    b = 0.931 + 2.53 * math.sqrt(mean)  # the constants are those of Hörmann's PTRS
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return k
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if k >= 0.0 and math.log(height) <= _log_poisson(k, mean):
            return k


@inner
def binomial(stream: Stream, n: float, chance: float) -> float:
    """Draw a binomial count: by the gaps between successes, or by transformed rejection."""
    p = min(chance, 1.0 - chance)
    k = _few_successes(stream, n, p) if n * p < 10.0 else _many_successes(stream, n, p)
    return k if p == chance else n - k


@inner
def _few_successes(stream: Stream, n: float, p: float) -> float:
    k = trials = 0.0
    while p > 0.0:
        trials += np.floor(math.log(uniform(stream)) / math.log1p(-p)) + 1.0
        if trials > n:
            break
        k += 1.0
    return k


@inner
def _many_successes(stream: Stream, n: float, p: float) -> float:
    mean, spread, mode = n * p, math.sqrt(n * p * (1.0 - p)), np.floor((n + 1.0) * p)
    b = 1.15 + 2.53 * spread  # the constants are those of Hörmann's BTRS
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.5)
        if not 0.0 <= k <= n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        # P(k) is proportional to the Poisson chances of k successes and of n - k failures.
        peak = _log_poisson(mode, mean) + _log_poisson(n - mode, n - mean)
        height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
        if math.log(height) <= _log_poisson(k, mean) + _log_poisson(n - k, n - mean) - peak:
            return k
