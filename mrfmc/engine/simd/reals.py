"""A Numba type for a vector of eight doubles (*reals*), and its intrinsics.

Reals take + - * / with each other and with numbers. A comparison gives a vector of words, which are all ones where it
holds. Operations are never reordered, and only `fma` fuses them, so every instruction set rounds alike.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

from mrfmc.engine.simd.lanes import VECTOR, WORD_VECTOR, WORDS, has_feature, load, repeat, store
from mrfmc.jit import inline, overload

Reals = Any  # a value of the Numba type below; it exists only in compiled code

REAL_VECTOR = ir.VectorType(ir.DoubleType(), WORDS)
_MASK, _MASKS_NAME = ir.VectorType(ir.IntType(1), WORDS), "mrfmc_masks_of_bytes"


class _RealsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="RealVector")


REALS = _RealsType()


@register_model(_RealsType)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, REAL_VECTOR)


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Return the arguments, with each number repeated into a vector."""
    return [
        repeat(builder, context.cast(builder, value, kind, types.float64), REAL_VECTOR)
        if isinstance(kind, types.Number)
        else value
        for value, kind in zip(args, signature.args, strict=True)
    ]


def _define(result: Any, instruction: Callable[..., Any], *operations: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return result(left, right), lambda c, builder, s, args: instruction(builder, *_widened(c, builder, s, args))

    for operation in operations:
        overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if REALS in (a, b) else None)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.fcmp_ordered(sign, a, b), WORD_VECTOR)


_define(REALS, ir.IRBuilder.fadd, operator.add, operator.iadd)
_define(REALS, ir.IRBuilder.fsub, operator.sub, operator.isub)
_define(REALS, ir.IRBuilder.fmul, operator.mul, operator.imul)
_define(REALS, ir.IRBuilder.fdiv, operator.truediv)
_define(VECTOR, _comparison("<"), operator.lt)
_define(VECTOR, _comparison("=="), operator.eq)


def _call(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(REAL_VECTOR, [REAL_VECTOR] * len(args))
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WORDS}f64")
        return builder.call(function, _widened(context, builder, signature, args))

    return emit


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return REALS(x), _call("sqrt")


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return REALS(x), _call("floor")


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """fma(a, b, c) returns a × b + c, rounded once."""
    return REALS(a, b, c), _call("fma")


@intrinsic
def fill(_: Any, number: Any) -> Any:
    """fill(number) returns reals with the number in every lane."""
    return REALS(number), lambda *arguments: _widened(*arguments)[0]


@intrinsic
def where(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """where(condition, if_true, if_false) chooses in each lane by the top bit of the condition's word."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, *choices = _widened(context, builder, signature, args)
        return builder.select(builder.icmp_signed("<", words, ir.Constant(WORD_VECTOR, None)), *choices)

    return REALS(VECTOR, if_true, if_false), emit


def _table_of_masks(module: Any) -> Any:
    masks = [ir.Constant(WORD_VECTOR, [-(byte >> lane & 1) for lane in range(WORDS)]) for byte in range(256)]
    table = ir.GlobalVariable(module, ir.ArrayType(WORD_VECTOR, len(masks)), _MASKS_NAME)
    table.initializer, table.global_constant = ir.Constant(table.value_type, masks), True
    table.linkage, table.align = "linkonce_odr", 64
    return table


@intrinsic
def where_bits(_: Any, byte: Any, if_set: Any, if_clear: Any) -> Any:
    """where_bits(byte, if_set, if_clear) chooses in lane k by bit k of the byte."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = _widened(context, builder, signature, args)[1:]
        if has_feature("avx512f"):
            return builder.select(builder.bitcast(args[0], _MASK), *choices)
        # Without mask registers, a look in a table beats spreading the bits.
        table = builder.module.globals.get(_MASKS_NAME) or _table_of_masks(builder.module)
        words = builder.load(builder.gep(table, [ir.IntType(64)(0), builder.zext(args[0], ir.IntType(64))]), align=64)
        return builder.select(builder.icmp_signed("<", words, ir.Constant(WORD_VECTOR, None)), *choices)

    return REALS(types.uint8, if_set, if_clear), emit


@intrinsic
def bits_of(_: Any, condition: Any) -> Any:
    """bits_of(condition) returns a byte whose bit k is set if the condition holds in lane k."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.icmp_signed("<", args[0], ir.Constant(WORD_VECTOR, None)), ir.IntType(WORDS))

    return types.uint8(VECTOR), emit


@intrinsic
def lane_of(_: Any, reals: Any, lane: Any) -> Any:
    return types.float64(REALS, types.intp), lambda _c, builder, _s, args: builder.extract_element(*args)


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """gather(array, indices) returns array[indices] for an array of doubles and indices held as reals, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        places, found = builder.fptosi(args[1], ir.VectorType(ir.IntType(32), WORDS)), ir.Constant(REAL_VECTOR, None)
        for lane in map(ir.IntType(32), range(WORDS)):
            value = builder.load(builder.gep(data, [builder.extract_element(places, lane)]))
            found = builder.insert_element(found, value, lane)
        return found

    return REALS(array, REALS), emit


@intrinsic
def lane_numbers(_: Any) -> Any:
    """lane_numbers() returns the reals 0 to 7."""
    return REALS(), lambda *_: ir.Constant(REAL_VECTOR, [float(lane) for lane in range(WORDS)])


@intrinsic
def as_reals(_: Any, words: Any) -> Any:
    """as_reals(words) reinterprets the bits of eight words as doubles."""
    return REALS(VECTOR), lambda _c, builder, _s, args: builder.bitcast(args[0], REAL_VECTOR)


@intrinsic
def as_words(_: Any, reals: Any) -> Any:
    return VECTOR(REALS), lambda _c, builder, _s, args: builder.bitcast(args[0], WORD_VECTOR)


@inline
def load_reals(array: Any, index: int) -> Reals:
    return as_reals(load(array, index))


@inline
def store_reals(array: Any, index: int, value: Reals) -> None:
    store(array, index, as_words(value))


@inline
def total_of(reals: Reals) -> float:
    total = 0.0
    for lane in range(WORDS):
        total += lane_of(reals, lane)
    return total
