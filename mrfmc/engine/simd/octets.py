"""Intrinsics that treat a half vector as 32 bytes, and loads of a half that start at any word."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from mrfmc.engine.simd.lanes import HALF, HALF_WORDS, has_feature

EACH_BYTE = 0x0101_0101_0101_0101

_COUNT = 8 * HALF_WORDS
_BYTES = ir.VectorType(ir.IntType(8), _COUNT)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), HALF.in_llvm.as_pointer())


@intrinsic
def load_words(_: Any, array: Any, index: Any) -> Any:
    """load_words(array, index) returns the half that starts at this element of a contiguous array, unchecked."""
    return HALF(array, types.intp), lambda c, b, s, args: b.load(_pointer(c, b, s, args), align=1)


@intrinsic
def store_words(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args), align=1)

    return types.void(array, types.intp, HALF), emit


def _comparison(relation: str) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        holds = builder.icmp_signed(relation, *(builder.bitcast(value, _BYTES) for value in args))
        return builder.bitcast(builder.sext(holds, _BYTES), HALF.in_llvm)

    return HALF(HALF, HALF), emit


@intrinsic
def bytes_below(_: Any, left: Any, right: Any) -> Any:
    """bytes_below(left, right) fills with ones each byte in which left < right, as signed numbers."""
    return _comparison("<")


@intrinsic
def bytes_equal(_: Any, left: Any, right: Any) -> Any:
    """bytes_equal(left, right) fills with ones each byte in which the two agree."""
    return _comparison("==")


@intrinsic
def without_lowest_bits(_: Any, value: Any) -> Any:
    """without_lowest_bits(value) clears the lowest bit that is set in each byte."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lowered = builder.sub(builder.bitcast(args[0], _BYTES), ir.Constant(_BYTES, [1] * _COUNT))
        return builder.and_(args[0], builder.bitcast(lowered, HALF.in_llvm))

    return HALF(HALF), emit


@intrinsic
def look_up_bytes(_: Any, table: Any, indices: Any) -> Any:
    """look_up_bytes(table, indices) returns table[indices] for bytes from 0 to 15. `table` has its 16 entries twice."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        entries, places = (builder.bitcast(value, _BYTES) for value in args)
        if has_feature("avx2"):
            kind = ir.FunctionType(_BYTES, [_BYTES] * 2)
            shuffle = get_or_insert_function(builder.module, kind, "llvm.x86.avx2.pshuf.b")
            return builder.bitcast(builder.call(shuffle, [entries, places]), HALF.in_llvm)
        found = ir.Constant(_BYTES, None)
        for place in map(ir.IntType(32), range(_COUNT)):
            entry = builder.extract_element(entries, builder.extract_element(places, place))
            found = builder.insert_element(found, entry, place)
        return builder.bitcast(found, HALF.in_llvm)

    return HALF(HALF, HALF), emit


@intrinsic
def count_in_words(_: Any, value: Any) -> Any:
    """count_in_words(value) replaces each word of a half by the number of its bits that are set."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(HALF.in_llvm, [HALF.in_llvm])
        return builder.call(get_or_insert_function(builder.module, kind, f"llvm.ctpop.v{HALF_WORDS}i64"), args)

    return HALF(HALF), emit


@intrinsic
def total_of_words(_: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        a, b, c, d = (builder.extract_element(args[0], ir.IntType(32)(word)) for word in range(HALF_WORDS))
        return builder.add(builder.add(a, b), builder.add(c, d))

    return types.int64(HALF), emit


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """lowest_bit(word) returns the place of the lowest bit that is set. There must be one."""
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.cttz(args[0], ir.IntType(1)(1))
