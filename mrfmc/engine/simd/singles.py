"""Intrinsics that read a half as eight numbers of 32 bits: single-precision *singles*, or integers.

Singles only screen draws: a kernel must settle in doubles whatever their rounding could change.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from mrfmc.engine.simd.lanes import HALF, WORDS, has_feature, repeat
from mrfmc.engine.simd.reals import REAL_VECTOR, REALS

_INDEX = ir.IntType(32)
_SINGLES, _INTEGERS = ir.VectorType(ir.FloatType(), WORDS), ir.VectorType(_INDEX, WORDS)


def _on_halves(instruction: Callable[..., Any], *kinds: Any) -> Callable[..., Any]:
    """Returns code that reads its arguments as these kinds of vector, and gives a half."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(instruction(builder, *map(builder.bitcast, args, kinds)), HALF.in_llvm)

    return emit


@intrinsic
def fill_singles(_: Any, number: Any) -> Any:
    return HALF(types.float32), _on_halves(lambda builder, x: repeat(builder, x, _SINGLES), ir.FloatType())


@intrinsic
def singles_of(_: Any, reals: Any) -> Any:
    return HALF(REALS), _on_halves(lambda builder, x: builder.fptrunc(x, _SINGLES), REAL_VECTOR)


@intrinsic
def add_singles(_: Any, left: Any, right: Any) -> Any:
    return HALF(HALF, HALF), _on_halves(ir.IRBuilder.fadd, _SINGLES, _SINGLES)


@intrinsic
def multiply_singles(_: Any, left: Any, right: Any) -> Any:
    return HALF(HALF, HALF), _on_halves(ir.IRBuilder.fmul, _SINGLES, _SINGLES)


@intrinsic
def count_if_less(_: Any, counts: Any, left: Any, right: Any) -> Any:
    """count_if_less(counts, left, right) adds 1 to the integers where the left single is less than the right."""

    def instruction(builder: Any, counts: Any, left: Any, right: Any) -> Any:
        return builder.sub(counts, builder.sext(builder.fcmp_ordered("<", left, right), _INTEGERS))

    return HALF(HALF, HALF, HALF), _on_halves(instruction, _INTEGERS, _SINGLES, _SINGLES)


@intrinsic
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """look_up(table, indices) picks from the table's eight numbers, by the lowest three bits of each index."""

    def instruction(builder: Any, table: Any, indices: Any) -> Any:
        if has_feature("avx2"):
            kind = ir.FunctionType(_SINGLES, [_SINGLES, _INTEGERS])
            return builder.call(get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permps"), [table, indices])
        picked = table
        for lane in map(_INDEX, range(WORDS)):
            index = builder.and_(builder.extract_element(indices, lane), _INDEX(WORDS - 1))
            picked = builder.insert_element(picked, builder.extract_element(table, index), lane)
        return picked

    return HALF(HALF, HALF), _on_halves(instruction, _SINGLES, _INTEGERS)


@intrinsic
def integers_of(_: Any, reals: Any) -> Any:
    return HALF(REALS), _on_halves(lambda builder, x: builder.fptosi(x, _INTEGERS), REAL_VECTOR)


@intrinsic
def reals_of(_: Any, integers: Any) -> Any:
    return REALS(HALF), lambda _c, builder, _s, args: builder.sitofp(builder.bitcast(args[0], _INTEGERS), REAL_VECTOR)


@intrinsic
def powers_of_eight(_: Any, exponents: Any) -> Any:
    """powers_of_eight(exponents) takes integers from 0 to 10."""

    def instruction(builder: Any, exponents: Any) -> Any:
        one, three = (ir.Constant(_INTEGERS, [number] * WORDS) for number in (1, 3))
        return builder.shl(one, builder.mul(exponents, three))

    return HALF(HALF), _on_halves(instruction, _INTEGERS)
