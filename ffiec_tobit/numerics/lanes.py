"""A SIMD type for numba: `WIDTH` float32 values that arithmetic treats as one number.

A kernel written for one unit then runs for a block of units at once, on whatever vector
instructions the processor has, and never depends on the compiler choosing to vectorise a loop.
Lanes take `+ - * /`, `abs` and comparisons, with scalars too. Comparisons give a mask, which
takes `& | ~`. All of this exists in compiled code only, and no index is checked.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ffiec_tobit.core.arrays import Floats

# Several registers wide, so that the processor has independent work while a result is pending.
WIDTH = 64

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

FLOAT_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
INT_VECTOR = ir.VectorType(ir.IntType(32), WIDTH)
# No reassociation: the polynomials and range reductions depend on their order.
_FLAGS = ("contract",)
_CACHE_LINE = 64  # bytes


def zero_lanes(*shape: int) -> Floats:
    """Return float32 zeros of shape (*shape, WIDTH), aligned so no load straddles cache lines."""
    size = math.prod(shape) * WIDTH
    buffer = np.zeros(size + _CACHE_LINE // 4, np.float32)
    first = -buffer.ctypes.data % _CACHE_LINE // 4
    return buffer[first : first + size].reshape(*shape, WIDTH)


def to_blocks(values: Floats, fill: float = 0.0) -> Floats:
    """Rearrange (N, ...) into float32 (blocks, ..., WIDTH), padding the last block."""
    padded = np.full((-(-len(values) // WIDTH) * WIDTH, *values.shape[1:]), fill, np.float32)
    padded[: len(values)] = values
    grouped = padded.reshape(len(padded) // WIDTH, WIDTH, *values.shape[1:])
    blocks = zero_lanes(len(grouped), *values.shape[1:])
    blocks[:] = np.moveaxis(grouped, 1, -1)
    return blocks


def from_blocks(blocks: Floats, n_units: int) -> Floats:
    """Rearrange (blocks, ..., WIDTH) into (n_units, ...), which undoes `to_blocks`."""
    return np.moveaxis(blocks, -1, 1).reshape(len(blocks) * WIDTH, *blocks.shape[1:-1])[:n_units]


class _VectorType(types.Type):
    def __init__(self, name: str, layout: ir.VectorType) -> None:
        super().__init__(f"{name}{WIDTH}")
        self.layout = layout


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, vector_type.layout)


LANES = _VectorType("lanes", FLOAT_VECTOR)
# All ones or all zeros in each lane. Without AVX-512, single bits cross a call one at a time.
_MASK = _VectorType("mask", INT_VECTOR)


def primitive(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn `emit(builder, *values)` into a function that compiled code can call.

    Numbers reach `emit` as lanes. An array and the indices after it reach it as one pointer.
    """

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        def compiled_only(*arguments: Any) -> Any:
            raise TypeError(f"{emit.__name__} works in compiled code only")

        compiled_only.__name__, compiled_only.__doc__ = emit.__name__, emit.__doc__
        type_callable(compiled_only)(lambda context: _variadic_typer(result))
        lower_builtin(compiled_only, types.VarArg(types.Any))(partial(_lower, emit))
        return compiled_only

    return register


def _variadic_typer(result: Any) -> Callable[..., Any]:
    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None, e: Any = None) -> Any:
        arrays = [kind for kind in (a, b) if isinstance(kind, types.Array)]
        usable = all(kind.layout == "C" and kind.dtype.bitwidth == 32 for kind in arrays)
        return result if usable else None

    return typer


def _lower(emit: Callable[..., Any], context: Any, builder: Any, sig: Any, args: Any) -> Any:
    values = []
    for position, (kind, value) in enumerate(zip(sig.args, args, strict=False)):
        if isinstance(kind, types.Array):
            index = zip(sig.args[position + 1 :], args[position + 1 :], strict=False)
            values.append(_pointer(context, builder, kind, value, list(index)))
            break
        if not isinstance(kind, _VectorType):
            value = _splat(builder, context.cast(builder, value, kind, types.float32))
        values.append(value)
    result = emit(builder, *values)
    return context.get_dummy_value() if result is None else result


def _pointer(context: Any, builder: Any, kind: Any, value: Any, index: list[Any]) -> Any:
    offsets = [context.cast(builder, at, at_kind, types.intp) for at_kind, at in index]
    offsets += [context.get_constant(types.intp, 0)] * (kind.ndim - len(offsets))
    array = context.make_array(kind)(context, builder, value)
    return cgutils.get_item_pointer(context, builder, kind, array, offsets)


def _splat(builder: Any, scalar: Any) -> Any:
    single = builder.insert_element(FLOAT_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, INT_VECTOR(None))


def _bits(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, INT_VECTOR(None))


def _call(name: str, builder: Any, *values: Any) -> Any:
    signature = ir.FunctionType(FLOAT_VECTOR, [FLOAT_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, values)


def _define(symbol: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any = None) -> Any:
        kinds = [kind for kind in (a, b) if kind is not None]
        fits = all(kind == operand or isinstance(kind, types.Number) for kind in kinds)
        return result if fits and operand in kinds else None

    type_callable(symbol)(lambda context: typer)
    for kinds in ((), (_VectorType,), (types.Number,)):
        lower_builtin(symbol, _VectorType, *kinds)(partial(_lower, emit))
    lower_builtin(symbol, types.Number, _VectorType)(partial(_lower, emit))


def _define_operators() -> None:
    def arithmetic(name: str, builder: Any, *values: Any) -> Any:
        return getattr(builder, name)(*values, flags=_FLAGS)

    def compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
        holds = (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)
        return builder.sext(holds, INT_VECTOR)

    instructions = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    signs = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
    for name, instruction in instructions.items():
        for prefix in ("", "i"):
            _define(
                getattr(operator, prefix + name), LANES, LANES, partial(arithmetic, instruction)
            )
    for name, sign in signs.items():
        _define(getattr(operator, name), LANES, _MASK, partial(compare, sign))
    for symbol in (operator.and_, operator.iand):
        _define(symbol, _MASK, _MASK, ir.IRBuilder.and_)
    for symbol in (operator.or_, operator.ior):
        _define(symbol, _MASK, _MASK, ir.IRBuilder.or_)
    _define(operator.invert, _MASK, _MASK, ir.IRBuilder.not_)
    _define(operator.neg, LANES, LANES, partial(arithmetic, "fneg"))
    _define(abs, LANES, LANES, partial(_call, "fabs"))


_define_operators()


@primitive(LANES)
def load(builder: Any, pointer: Any) -> Any:
    """`load(array, *index)` returns WIDTH values from that element on. Omitted indices are 0."""
    return builder.load(builder.bitcast(pointer, FLOAT_VECTOR.as_pointer()), align=4)


@primitive(types.none)
def store(builder: Any, value: Any, pointer: Any) -> None:
    """`store(value, array, *index)` writes WIDTH values where `load` would read them."""
    builder.store(value, builder.bitcast(pointer, FLOAT_VECTOR.as_pointer()), align=4)


@primitive(types.none)
def prefetch(builder: Any, pointer: Any) -> None:
    """`prefetch(array, *index)` starts caching what `load` would read. Any index is harmless."""
    emit_prefetch(builder, pointer, n_bytes=4 * WIDTH, locality=2)


def emit_prefetch(builder: Any, pointer: Any, *, n_bytes: int, locality: int) -> None:
    """Emit prefetches into every level of the cache (locality 3), or all but the first (2)."""
    address, word = builder.bitcast(pointer, cgutils.voidptr_t), ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    reading, level, data = word(0), word(locality), word(1)
    for offset in range(0, n_bytes, _CACHE_LINE):
        builder.call(function, [builder.gep(address, [word(offset)]), reading, level, data])


@primitive(LANES)
def splat(builder: Any, value: Any) -> Any:
    """`splat(number)` returns the number in every lane."""
    return value


@primitive(LANES)
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """`where(mask, a, b)` selects as in NumPy. A NaN in a lane that is not taken does no harm."""
    return builder.select(_bits(builder, mask), a, b)


@primitive(LANES)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """Return the larger of a and b, or a if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


@primitive(LANES)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """Return the smaller of a and b, or a if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


@primitive(LANES)
def sqrt(builder: Any, value: Any) -> Any:
    return _call("sqrt", builder, value)


@primitive(types.boolean)
def any_lane(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(_bits(builder, mask), bits), bits(0))


@primitive(types.int64)
def count(builder: Any, mask: Any) -> Any:
    """Return the number of lanes that are true."""
    return builder.ctpop(builder.bitcast(_bits(builder, mask), ir.IntType(WIDTH)))


@primitive(types.float64)
def total(builder: Any, value: Any) -> Any:
    """Return the sum of the lanes as a float64. They are added pairwise in float32."""
    return _fold(builder, value, partial(builder.fadd, flags=_FLAGS))


@primitive(types.float64)
def largest(builder: Any, value: Any) -> Any:
    """Return the largest lane. None may be NaN."""
    return _fold(builder, value, lambda a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


def _fold(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    width = WIDTH
    while width > 1:
        width //= 2
        positions = ir.VectorType(ir.IntType(32), width)
        halves = (
            builder.shuffle_vector(value, value, positions(list(range(first, first + width))))
            for first in (0, width)
        )
        value = combine(*halves)
    return builder.fpext(builder.extract_element(value, ir.IntType(32)(0)), ir.DoubleType())
