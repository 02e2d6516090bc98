"""Operations on vectors of words, written in LLVM because numba vectorises only loops.

`width` is a tuple with an item for each 64-bit word of a vector. Its length is part of its type,
so each width is compiled once. Arrays are indexed by vector, and `aligned_words` makes them.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Words = NDArray[np.uint64]

BLOCK = 32  # the sites that `add_block` takes
DIGITS = 25  # the binary digits of a count of sites

_WORD, _INT = ir.IntType(64), ir.IntType(32)


def aligned_words(*shape: int) -> Words:
    """Return zeros that begin on a cache line, so that no vector straddles two."""
    spare = np.zeros(math.prod(shape) + 8, dtype=np.uint64)
    return spare[-spare.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any, place: int) -> Any:
    """Return an array argument as a pointer to vectors, whose width is the last argument."""
    data = context.make_array(signature.args[place])(context, builder, arguments[place]).data
    return builder.bitcast(data, ir.VectorType(_WORD, len(signature.args[-1])).as_pointer())


@intrinsic
def split(_typing: Any, _bits: Any, _count: Any) -> Any:
    """Turn random bits into a number below `count`, and the bits that are left to use."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(each, ir.IntType(128)) for each in arguments))
        halves = builder.lshr(product, product.type(64)), product
        words = [builder.trunc(half, _WORD) for half in halves]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), emit


@intrinsic
def prefetch(_typing: Any, planes: Any, _at: Any, width: Any) -> Any:
    """Ask for a vector to be brought into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = builder.gep(_vectors(context, builder, signature, arguments, 0), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(vector, cgutils.voidptr_t)
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])
        return context.get_dummy_value()

    return types.void(planes, types.uint64, width), emit


@intrinsic
def react(_typing: Any, planes: Any, masks: Any, attempt: Any, width: Any) -> Any:
    """Apply (band, actor, target, new actor, new target) in the lanes where all three agree."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sites, bands = (_vectors(context, builder, signature, arguments, k) for k in (0, 1))
        band, *places = cgutils.unpack_tuple(builder, arguments[2])
        actor, target, new_actor, new_target = (builder.gep(sites, [at]) for at in places)
        both = builder.and_(builder.load(actor), builder.load(target))
        hit = builder.and_(both, builder.load(builder.gep(bands, [band])))

        def flip(*pointers: Any) -> None:
            for pointer in pointers:
                builder.store(builder.xor(builder.load(pointer), hit), pointer)

        flip(target, new_target)
        with builder.if_then(builder.icmp_unsigned("!=", places[0], places[2])):
            flip(actor, new_actor)
        return context.get_dummy_value()

    return types.void(planes, masks, attempt, width), emit


@intrinsic
def add_block(_typing: Any, planes: Any, digits: Any, _at: Any, _stride: Any, width: Any) -> Any:
    """Add `BLOCK` vectors to each lane's binary counter, by a tree of carry-save adders."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sites, counter = (_vectors(context, builder, signature, arguments, k) for k in (0, 1))
        at, stride = arguments[2:4]
        places = (builder.add(at, builder.mul(stride, _WORD(k))) for k in range(BLOCK))
        carries = [builder.load(builder.gep(sites, [place])) for place in places]
        for level in range(DIGITS):
            pointer = builder.gep(counter, [_WORD(level)])
            digit = builder.load(pointer)
            terms, carries = [*carries, digit.type(None)][: max(len(carries), 2)], []
            for a, b in zip(terms[::2], terms[1::2], strict=True):
                odd = builder.xor(a, b)
                carries.append(builder.or_(builder.and_(a, b), builder.and_(odd, digit)))
                digit = builder.xor(odd, digit)
            builder.store(digit, pointer)
        return context.get_dummy_value()

    return types.void(planes, digits, types.int64, types.int64, width), emit
