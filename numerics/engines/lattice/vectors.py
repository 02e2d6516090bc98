"""Operations on vectors of words, written in LLVM because numba vectorises only loops.

`width` is a tuple with an item for each 64-bit word of a vector. Its length is part of its type,
so each width is compiled once. Arrays are indexed by vector, and `aligned_zeros` makes them.
Each operation follows its twin in plain Python.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from numerics.core.jit.decorators import intrinsic_or

Words = NDArray[np.uint64]

BLOCK = 32  # the sites that `add_block` takes
DIGITS = 25  # the binary digits of a count of sites

_LINE = 8  # words in a cache line
_WORD, _INT = ir.IntType(64), ir.IntType(32)


class _Vectors:
    """An intrinsic's array argument, seen as vectors whose width is its last argument."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any, k: int) -> None:
        self._data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
        self._builder, self.words = builder, len(signature.args[-1])

    def address(self, at: Any, word: int = 0) -> Any:
        first = self._builder.mul(at, _WORD(self.words))
        return self._builder.gep(self._data, [self._builder.add(first, _WORD(word))])

    def _pointer(self, at: Any) -> Any:
        kind = ir.VectorType(_WORD, self.words)
        return self._builder.bitcast(self.address(at), kind.as_pointer())

    def load(self, at: Any) -> Any:
        return self._builder.load(self._pointer(at), align=8)

    def store(self, at: Any, vector: Any) -> None:
        self._builder.store(vector, self._pointer(at), align=8)


def _plain_split(bits: np.uint64, count: np.uint64) -> tuple[np.uint64, ...]:
    return tuple(map(np.uint64, divmod(int(bits) * int(count), 2**64)))


@intrinsic_or(_plain_split)
def split(_typing: Any, _bits: Any, _count: Any) -> Any:
    """Turn random bits into a number below `count`, and the bits that are left to use."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(each, ir.IntType(128)) for each in arguments))
        halves = builder.lshr(product, product.type(64)), product
        words = [builder.trunc(half, _WORD) for half in halves]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), emit


@intrinsic_or(lambda *_: None)
def prefetch(_typing: Any, planes: Any, _at: Any, width: Any) -> Any:
    """Ask for a vector to be brought into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sites = _Vectors(context, builder, signature, arguments, 0)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for word in range(0, sites.words, _LINE):
            address = builder.bitcast(sites.address(arguments[1], word), cgutils.voidptr_t)
            builder.call(function, [address, _INT(0), _INT(3), _INT(1)])
        return context.get_dummy_value()

    return types.void(planes, types.uint64, width), emit


def _plain_react(planes: Words, masks: Words, attempt: Any, width: Any) -> None:
    sites, (band, actor, target, new_actor, new_target) = planes.reshape(-1, len(width)), attempt
    hit = sites[actor] & sites[target] & masks[band]
    for at in (target, new_target, actor, new_actor):
        sites[at] ^= hit


@intrinsic_or(_plain_react)
def react(_typing: Any, planes: Any, masks: Any, attempt: Any, width: Any) -> Any:
    """Apply (band, actor, target, new actor, new target) in the lanes where all three agree."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sites, bands = (_Vectors(context, builder, signature, arguments, k) for k in (0, 1))
        band, actor, target, new_actor, new_target = cgutils.unpack_tuple(builder, arguments[2])
        hit = builder.and_(builder.and_(sites.load(actor), sites.load(target)), bands.load(band))

        def flip(*places: Any) -> None:
            for at in places:
                sites.store(at, builder.xor(sites.load(at), hit))

        flip(target, new_target)
        with builder.if_then(builder.icmp_unsigned("!=", actor, new_actor)):
            flip(actor, new_actor)
        return context.get_dummy_value()

    return types.void(planes, masks, attempt, width), emit


def _plain_add_block(planes: Words, digits: Words, at: int, stride: int, width: Any) -> None:
    for carry in planes.reshape(-1, len(width))[at::stride][:BLOCK]:
        for digit in digits:
            digit[:], carry = digit ^ carry, digit & carry


@intrinsic_or(_plain_add_block)
def add_block(_typing: Any, planes: Any, digits: Any, _at: Any, _stride: Any, width: Any) -> Any:
    """Add `BLOCK` vectors to each lane's binary counter, by a tree of carry-save adders."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sites, counter = (_Vectors(context, builder, signature, arguments, k) for k in (0, 1))
        at, stride = arguments[2:4]
        places = (builder.add(at, builder.mul(stride, _WORD(k))) for k in range(BLOCK))
        carries = [sites.load(place) for place in places]
        for level in range(DIGITS):
            digit = counter.load(_WORD(level))
            terms, carries = [*carries, digit.type(None)][: max(len(carries), 2)], []
            for a, b in zip(terms[::2], terms[1::2], strict=True):
                odd = builder.xor(a, b)
                carries.append(builder.or_(builder.and_(a, b), builder.and_(odd, digit)))
                digit = builder.xor(odd, digit)
            counter.store(_WORD(level), digit)
        return context.get_dummy_value()

    return types.void(planes, digits, types.int64, types.int64, width), emit
