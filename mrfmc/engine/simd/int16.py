"""Intrinsics that treat a vector as 32 integers of 16 bits (*shorts*), and loads that start at any element."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from mrfmc.engine.simd.lanes import VECTOR, WORD_VECTOR, WORDS, has_feature
from mrfmc.engine.simd.reals import REAL_VECTOR, REALS

SHORTS = 32
ONE_EACH = 0x0001_0001_0001_0001

_SHORT = ir.IntType(16)
_SHORT_VECTOR, _EIGHT_SHORTS = ir.VectorType(_SHORT, SHORTS), ir.VectorType(_SHORT, WORDS)
_EIGHT_INTS = ir.VectorType(ir.IntType(32), WORDS)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), kind.as_pointer())


def _as_shorts(builder: Any, args: Any) -> list[Any]:
    return [builder.bitcast(value, _SHORT_VECTOR) for value in args]


@intrinsic
def load_at(_: Any, array: Any, index: Any) -> Any:
    """load_at(array, index) returns the vector that starts at this element of a contiguous array, unchecked."""
    return VECTOR(array, types.intp), lambda c, b, s, args: b.load(_pointer(c, b, s, args, WORD_VECTOR), align=2)


@intrinsic
def store_at(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, WORD_VECTOR), align=2)

    return types.void(array, types.intp, VECTOR), emit


@intrinsic
def load_eight(_: Any, array: Any, index: Any) -> Any:
    """load_eight(array, index) returns eight shorts or doubles, from this element on, as reals."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if array.dtype == types.float64:
            return builder.load(_pointer(context, builder, signature, args, REAL_VECTOR), align=8)
        shorts = builder.load(_pointer(context, builder, signature, args, _EIGHT_SHORTS), align=2)
        return builder.sitofp(builder.sext(shorts, _EIGHT_INTS), REAL_VECTOR)

    return REALS(array, types.intp), emit


@intrinsic
def gather_eight(_: Any, table: Any, shorts: Any, index: Any) -> Any:
    """gather_eight(table, shorts, index) returns the doubles table[shorts[index : index + 8]], unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entries, places = (context.make_array(signature.args[k])(context, builder, args[k]).data for k in range(2))
        found = ir.Constant(REAL_VECTOR, None)
        for lane in range(WORDS):
            place = builder.load(builder.gep(places, [builder.add(args[2], args[2].type(lane))]))
            value = builder.load(builder.gep(entries, [builder.zext(place, args[2].type)]))
            found = builder.insert_element(found, value, ir.IntType(32)(lane))
        return found

    return REALS(table, shorts, types.intp), emit


@intrinsic
def store_eight(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = args[2]
        if array.dtype != types.float64:
            value = builder.trunc(builder.fptosi(value, _EIGHT_INTS), _EIGHT_SHORTS)
        builder.store(value, _pointer(context, builder, signature, args, value.type), align=2)

    return types.void(array, types.intp, REALS), emit


@intrinsic
def below(_: Any, left: Any, right: Any) -> Any:
    """below(left, right) returns 1 in each short where left < right as unsigned numbers, and 0 elsewhere."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        less = builder.icmp_unsigned("<", *_as_shorts(builder, args))
        return builder.bitcast(builder.zext(less, _SHORT_VECTOR), WORD_VECTOR)

    return VECTOR(VECTOR, VECTOR), emit


@intrinsic
def equal_bits(_: Any, left: Any, right: Any) -> Any:
    """equal_bits(left, right) returns an integer whose bit k is set if the vectors agree in short k."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.icmp_unsigned("==", *_as_shorts(builder, args)), ir.IntType(SHORTS))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(VECTOR, VECTOR), emit


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.ctpop(args[0])


def _by_byte_shuffles(builder: Any, table: Any, places: Any) -> Any:
    """Emit `look_up` for AVX2, which looks up 32 bytes at a time in a table of 16 bytes."""
    some_bytes = ir.VectorType(ir.IntType(8), SHORTS)
    shuffle = get_or_insert_function(
        builder.module, ir.FunctionType(some_bytes, [some_bytes] * 2), "llvm.x86.avx2.pshuf.b"
    )

    def picked(left: Any, right: Any, order: list[int]) -> Any:
        return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))

    entries, places = (
        builder.bitcast(table, ir.VectorType(ir.IntType(8), 2 * SHORTS)),
        builder.trunc(places, some_bytes),
    )
    is_late, found = builder.icmp_signed(">", places, ir.Constant(some_bytes, [15] * SHORTS)), []
    for byte in range(2):
        parts = (picked(entries, entries, [*range(first + byte, first + SHORTS, 2)] * 2) for first in (SHORTS, 0))
        found.append(builder.select(is_late, *(builder.call(shuffle, [part, places]) for part in parts)))
    return picked(found[0], found[1], [place + SHORTS * byte for place in range(SHORTS) for byte in range(2)])


@intrinsic
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """look_up(table, indices) returns table[indices] for shorts from 0 to 31. AVX-512 needs one instruction."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        (entries, places), found = _as_shorts(builder, args), ir.Constant(_SHORT_VECTOR, None)
        if has_feature("avx2") and not has_feature("avx512bw"):
            return builder.bitcast(_by_byte_shuffles(builder, entries, places), WORD_VECTOR)
        for lane in map(ir.IntType(32), range(SHORTS)):
            entry = builder.extract_element(entries, builder.extract_element(places, lane))
            found = builder.insert_element(found, entry, lane)
        return builder.bitcast(found, WORD_VECTOR)

    return VECTOR(VECTOR, VECTOR), emit
