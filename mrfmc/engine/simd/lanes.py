"""A Numba type for a vector of 512 bits, and its intrinsics.

LLVM splits the vector to suit the processor, so every instruction set computes the same bits. Inside a kernel, vectors
take the operators & | ^ and, on their eight 64-bit words, + << >>.

A *half* is a vector of 256 bits, with the same operators. A kernel that works on one half at a time needs half the
registers and half the cache.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

from mrfmc.jit import overload

LANES = 512
WORDS = LANES // 64
HALF_LANES, HALF_WORDS = LANES // 2, WORDS // 2

Vector = Any  # a value of the Numba type below; it exists only in compiled code

WORD_VECTOR = ir.VectorType(ir.IntType(64), WORDS)
_COUNT_VECTOR = ir.VectorType(ir.IntType(32), 2 * WORDS)


class _VectorType(types.Type):
    def __init__(self, words: int) -> None:
        super().__init__(name=f"LaneVector{words}")
        self.words = words

    @property
    def in_llvm(self) -> Any:
        return ir.VectorType(ir.IntType(64), self.words)


VECTOR, HALF = _VectorType(WORDS), _VectorType(HALF_WORDS)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.in_llvm)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Return zeros of shape (*shape, WORDS), aligned so that no vector straddles two cache lines."""
    size = int(np.prod(shape)) * WORDS
    padded = np.zeros(size + WORDS, np.uint64)
    start = -padded.ctypes.data % (8 * WORDS) // 8
    return padded[start : start + size].reshape(*shape, WORDS)


def aligned_halves(count: int) -> np.ndarray:
    """Return zeros of shape (count, HALF_WORDS), aligned in the same way."""
    return aligned_zeros(-(-count // 2)).reshape(-1, HALF_WORDS)[:count]


def _define(instruction: str, *operations: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _c, builder, _s, args: getattr(builder, instruction)(*args)

    for operation in operations:
        overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b and a in (VECTOR, HALF) else None)


_define("and_", operator.and_, operator.iand)
_define("or_", operator.or_, operator.ior)
_define("xor", operator.xor, operator.ixor)
_define("add", operator.add)
_define("shl", operator.lshift)
_define("lshr", operator.rshift)


def has_feature(name: str) -> bool:
    """Return whether the target processor has a feature. The answer may change instructions, but never results."""
    return f"+{name}" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(",")


def repeat(builder: Any, scalar: Any, vector_type: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector_type, None), scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), vector_type.count), None)
    return builder.shuffle_vector(first, first, zeros)


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: _VectorType) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, kind.in_llvm.as_pointer()), [args[1]])


@intrinsic
def splat(_: Any, word: Any) -> Any:
    """splat(word) returns a vector with eight copies of a 64-bit word."""
    return VECTOR(types.int64), lambda _c, builder, _s, args: repeat(builder, args[0], WORD_VECTOR)


@intrinsic
def splat_half(_: Any, word: Any) -> Any:
    return HALF(types.int64), lambda _c, builder, _s, args: repeat(builder, args[0], HALF.in_llvm)


@intrinsic
def splat_like(_: Any, value: Any, word: Any) -> Any:
    """splat_like(value, word) returns copies of a word in a vector or a half, whichever `value` is."""
    return value(value, types.int64), lambda _c, builder, _s, args: repeat(builder, args[1], value.in_llvm)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index) returns vector number `index` of a contiguous array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, VECTOR), align=4)

    return VECTOR(array, types.intp), emit


@intrinsic
def load_half(_: Any, array: Any, index: Any) -> Any:
    """load_half(array, index) returns half number `index` of a contiguous array, unchecked."""
    return HALF(array, types.intp), lambda c, b, s, args: b.load(_address(c, b, s, args, HALF), align=4)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, index, value) writes vector or half number `index` of a contiguous array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, value), align=4)

    return types.void(array, types.intp, value), emit


@intrinsic
def first_word(_: Any, value: Any) -> Any:
    return types.uint64(value), lambda _c, builder, _s, args: builder.extract_element(args[0], ir.IntType(32)(0))


@intrinsic
def any_set(_: Any, value: Any) -> Any:
    """any_set(value) returns whether any bit of the vector is 1."""
    wide = ir.IntType(64 * value.words)

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], wide), wide(0))

    return types.boolean(value), emit


@intrinsic
def choose(_: Any, mask: Any, where_set: Any, where_clear: Any) -> Any:
    """choose(mask, where_set, where_clear) takes each bit from one of two vectors, as the mask's bit says."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.or_(builder.and_(args[0], args[1]), builder.and_(builder.not_(args[0]), args[2]))

    return mask(mask, mask, mask), emit


@intrinsic
def append_bits(_: Any, counts: Any, bits: Any) -> Any:
    """append_bits(counts, bits) doubles each of sixteen 32-bit counts, and adds bit k to count k."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        counts = builder.bitcast(args[0], _COUNT_VECTOR)
        doubled = builder.add(counts, counts)
        mask = builder.bitcast(args[1], ir.VectorType(ir.IntType(1), _COUNT_VECTOR.count))
        raised = builder.add(doubled, repeat(builder, ir.IntType(32)(1), _COUNT_VECTOR))
        return builder.bitcast(builder.select(mask, raised, doubled), WORD_VECTOR)

    return VECTOR(VECTOR, types.uint16), emit
