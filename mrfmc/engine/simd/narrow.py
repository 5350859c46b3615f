"""Intrinsics that treat a half as 32 bytes, or as 16 integers of 16 bits (*shorts*).

Those that move bytes keep within each *row* of 16 bytes, as AVX2 does.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from mrfmc.engine.simd.lanes import HALF, VECTOR, has_feature, repeat

_BYTES, _SHORTS, _INTS = (ir.VectorType(ir.IntType(bits), count) for bits, count in ((8, 32), (16, 16), (32, 16)))
_ROW = ir.VectorType(ir.IntType(8), 16)


def _all(kind: Any, number: int) -> Any:
    return ir.Constant(kind, [number] * kind.count)


def _picked(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _avx2(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in args])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.x86.avx2.{name}"), args)


def _of_two(kind: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic on two halves from a function that emits it for vectors of this kind."""

    def define(operation: Callable[..., Any]) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.bitcast(operation(builder, *(builder.bitcast(value, kind) for value in args)), HALF.in_llvm)

        def typed(_: Any, left: Any, right: Any) -> Any:
            return HALF(HALF, HALF), emit

        typed.__name__, typed.__doc__ = operation.__name__, operation.__doc__
        return intrinsic(typed)

    return define


@_of_two(_SHORTS)
def add_shorts(builder: Any, left: Any, right: Any) -> Any:
    return builder.add(left, right)


@_of_two(_SHORTS)
def subtract_shorts(builder: Any, left: Any, right: Any) -> Any:
    """Return left − right, or the nearest signed short to it."""
    kind = ir.FunctionType(_SHORTS, [_SHORTS] * 2)
    return builder.call(get_or_insert_function(builder.module, kind, "llvm.ssub.sat.v16i16"), [left, right])


@_of_two(_SHORTS)
def multiply_shorts(builder: Any, left: Any, right: Any) -> Any:
    return builder.mul(left, right)


@_of_two(_SHORTS)
def multiply_fractions(builder: Any, left: Any, right: Any) -> Any:
    """Return left × right / 2¹⁵ for signed shorts, rounded to the nearest, and upward from a half."""
    if has_feature("avx2"):
        return _avx2(builder, "pmul.hr.sw", _SHORTS, left, right)
    product = builder.mul(builder.sext(left, _INTS), builder.sext(right, _INTS))
    return builder.trunc(builder.ashr(builder.add(product, _all(_INTS, 1 << 14)), _all(_INTS, 15)), _SHORTS)


@_of_two(_SHORTS)
def least_unsigned(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_unsigned("<", left, right), left, right)


@_of_two(_SHORTS)
def greatest_signed(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed(">", left, right), left, right)


@_of_two(_SHORTS)
def shift_shorts_right(builder: Any, shorts: Any, places: Any) -> Any:
    return builder.lshr(shorts, places)


@_of_two(_SHORTS)
def times_sign(builder: Any, shorts: Any, signs: Any) -> Any:
    """Multiply each short by the sign of the other, which is -1, 0 or 1."""
    if has_feature("avx2"):
        return _avx2(builder, "psign.w", _SHORTS, shorts, signs)
    zero = _all(_SHORTS, 0)
    kept = builder.select(builder.icmp_signed(">", signs, zero), shorts, zero)
    return builder.select(builder.icmp_signed("<", signs, zero), builder.sub(zero, shorts), kept)


@_of_two(_BYTES)
def shuffle_bytes(builder: Any, table: Any, places: Any) -> Any:
    """Look up each place, from 0 to 15, in its own row of the table. A negative place gives 0."""
    if has_feature("avx2"):
        return _avx2(builder, "pshuf.b", _BYTES, table, places)
    rows = [
        _shuffled_row(builder, *(_picked(builder, both, both, [*range(first, first + 16)]) for both in (table, places)))
        for first in (0, 16)
    ]
    return _picked(builder, rows[0], rows[1], [*range(32)])


def _shuffled_row(builder: Any, table: Any, places: Any) -> Any:
    if builder.module.triple.startswith(("aarch64", "arm64")):  # where LLVM would move the bytes one by one
        kind = ir.FunctionType(_ROW, [_ROW] * 2)
        return builder.call(
            get_or_insert_function(builder.module, kind, "llvm.aarch64.neon.tbl1.v16i8"), [table, places]
        )
    within, found = builder.and_(places, _all(_ROW, 15)), _all(_ROW, 0)
    for byte in map(ir.IntType(32), range(16)):
        entry = builder.extract_element(table, builder.extract_element(within, byte))
        found = builder.insert_element(found, entry, byte)
    return builder.select(builder.icmp_signed("<", places, _all(_ROW, 0)), _all(_ROW, 0), found)


def _joined(builder: Any, low: Any, high: Any, first: int) -> Any:
    order = [row + first + byte + side for row in (0, 16) for byte in range(8) for side in (0, 32)]
    return _picked(builder, low, high, order)


@_of_two(_BYTES)
def early_shorts(builder: Any, low: Any, high: Any) -> Any:
    """Join low and high bytes into shorts, for the first eight bytes of each row."""
    return _joined(builder, low, high, 0)


@_of_two(_BYTES)
def late_shorts(builder: Any, low: Any, high: Any) -> Any:
    """Join low and high bytes into shorts, for the last eight bytes of each row."""
    return _joined(builder, low, high, 8)


@_of_two(_SHORTS)
def signs_in_bytes(builder: Any, early: Any, late: Any) -> Any:
    """Return -1 for each negative short and 0 for the others, in the byte from which that short was joined."""
    if has_feature("avx2"):
        packed = _avx2(builder, "packsswb", _BYTES, early, late)
    else:
        order = [side + row + byte for row in (0, 16) for side in (0, 32) for byte in range(1, 16, 2)]
        packed = _picked(builder, builder.bitcast(early, _BYTES), builder.bitcast(late, _BYTES), order)
    return builder.sext(builder.icmp_signed("<", packed, _all(_BYTES, 0)), _BYTES)


@_of_two(_BYTES)
def push_bits(builder: Any, bits: Any, signs: Any) -> Any:
    """Double each byte of `bits`, and add 1 where the byte of `signs` is -1."""
    return builder.sub(builder.add(bits, bits), signs)


@intrinsic
def shorts_at_most(_: Any, left: Any, right: Any) -> Any:
    """shorts_at_most(left, right) returns an integer whose bit 2k is set if left ≤ right in unsigned short k."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        holds = builder.sext(builder.icmp_unsigned("<=", *(builder.bitcast(v, _SHORTS) for v in args)), _SHORTS)
        signs = builder.icmp_signed("<", builder.bitcast(holds, _BYTES), _all(_BYTES, 0))
        word = builder.zext(builder.bitcast(signs, ir.IntType(32)), ir.IntType(64))
        return builder.and_(word, word.type(0x5555_5555))

    return types.int64(HALF, HALF), emit


@intrinsic
def equal_bytes(_: Any, left: Any, right: Any) -> Any:
    """equal_bytes(left, right) returns an integer whose bit k is set if two whole vectors agree in byte k."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        both = (builder.bitcast(value, ir.VectorType(ir.IntType(8), 64)) for value in args)
        return builder.bitcast(builder.icmp_unsigned("==", *both), ir.IntType(64))

    return types.int64(VECTOR, VECTOR), emit


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """lowest_bit(word) returns the position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.cttz(args[0], ir.IntType(1)(0))


@intrinsic
def splat_short(_: Any, short: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(repeat(builder, builder.trunc(args[0], ir.IntType(16)), _SHORTS), HALF.in_llvm)

    return HALF(types.int64), emit


@intrinsic
def load_row(_: Any, array: Any, index: Any) -> Any:
    """load_row(array, index) returns a half with two copies of row number `index` of a contiguous array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        row = builder.load(builder.gep(builder.bitcast(data, _ROW.as_pointer()), [args[1]]), align=1)
        return builder.bitcast(_picked(builder, row, row, [*range(16)] * 2), HALF.in_llvm)

    return HALF(array, types.intp), emit


@intrinsic
def join_halves(_: Any, low: Any, high: Any) -> Any:
    return VECTOR(HALF, HALF), lambda _c, builder, _s, args: _picked(builder, args[0], args[1], [*range(8)])
