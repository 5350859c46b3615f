"""Eight doubles as one Numba value, one for each replicate: the intrinsics that go with those of lanes.py.

They take + - * / with each other and with numbers. A comparison gives a vector of words, all ones where it
holds. Nothing is reordered or fused unasked, so every instruction set rounds alike.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, overload, register_model

from mrfmc.engine.lanes import VECTOR, WORD_VECTOR, WORDS, load, repeat, store
from mrfmc.jit import inline

Reals = Any  # a value of the Numba type below; it exists only in compiled code

_REAL_VECTOR = ir.VectorType(ir.DoubleType(), WORDS)


class _RealsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="RealVector")


_reals = _RealsType()


@register_model(_RealsType)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _REAL_VECTOR)


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments, with each number repeated into a vector."""
    return [
        repeat(builder, context.cast(builder, value, kind, types.float64), _REAL_VECTOR)
        if isinstance(kind, types.Number)
        else value
        for value, kind in zip(args, signature.args, strict=True)
    ]


def _define(result: Any, instruction: Callable[..., Any], *operations: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return result(left, right), lambda c, builder, s, args: instruction(builder, *_widened(c, builder, s, args))

    for operation in operations:
        overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if _reals in (a, b) else None)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.fcmp_ordered(sign, a, b), WORD_VECTOR)


_define(_reals, ir.IRBuilder.fadd, operator.add, operator.iadd)
_define(_reals, ir.IRBuilder.fsub, operator.sub, operator.isub)
_define(_reals, ir.IRBuilder.fmul, operator.mul, operator.imul)
_define(_reals, ir.IRBuilder.fdiv, operator.truediv)
_define(VECTOR, _comparison("<"), operator.lt)
_define(VECTOR, _comparison("=="), operator.eq)


def _call(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_REAL_VECTOR, [_REAL_VECTOR] * len(args))
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WORDS}f64")
        return builder.call(function, _widened(context, builder, signature, args))

    return emit


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _reals(x), _call("sqrt")


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return _reals(x), _call("floor")


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """fma(a, b, c): a × b + c, rounded once."""
    return _reals(a, b, c), _call("fma")


@intrinsic
def fill(_: Any, number: Any) -> Any:
    """fill(number): that number in every lane."""
    return _reals(number), lambda *arguments: _widened(*arguments)[0]


@intrinsic
def where(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """where(condition, if_true, if_false), by the top bit of each of the condition's words."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, *choices = _widened(context, builder, signature, args)
        return builder.select(builder.icmp_signed("<", words, ir.Constant(WORD_VECTOR, None)), *choices)

    return _reals(VECTOR, if_true, if_false), emit


@intrinsic
def as_reals(_: Any, words: Any) -> Any:
    """as_reals(words): the doubles with these very bits."""
    return _reals(VECTOR), lambda _c, builder, _s, args: builder.bitcast(args[0], _REAL_VECTOR)


@intrinsic
def as_words(_: Any, reals: Any) -> Any:
    return VECTOR(_reals), lambda _c, builder, _s, args: builder.bitcast(args[0], WORD_VECTOR)


@inline
def load_reals(array: Any, index: int) -> Reals:
    return as_reals(load(array, index))


@inline
def store_reals(array: Any, index: int, value: Reals) -> None:
    store(array, index, as_words(value))
