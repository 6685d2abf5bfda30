"""A Numba value that holds a row of numbers, such as one for each scenario, in vector registers.

Inside a kernel, lanes compute like a NumPy row: operators work element by element, and a scalar
takes the lanes' type. Comparisons, `max` and `min` are for floats only. Lanes are LLVM vectors,
which it splits into whatever registers the processor has. No operation is fused or reordered, so
every processor gives the same digits.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from railsolve.numerics.jit import inlined, part

LANES = 128
"""Scenarios in a block, and the width of lanes unless another is asked for."""
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
MANY_REGISTERS = "+avx512f" in _FEATURES
"""With AVX-512, the registers hold four rows of LANES floats. With AVX2 they hold one, so loops
that are to be fast there work on a part of a row at a time."""
Lanes: TypeAlias = Any
"""In annotations. Such a value exists only inside compiled code."""


class _Vector(types.Type):
    def __init__(self, dtype: Any, width: int = LANES) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"lanes({dtype}, {width})")


@register_model(_Vector)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _pick(builder: Any, one: Any, other: Any, places: Any) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(one, other, order)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    """A scalar in every lane. Lanes stay as they are."""
    if isinstance(kind, _Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    one = builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, ir.IntType(32)(0))
    return _pick(builder, one, one, [0] * vector.width)


def _common(*kinds: Any) -> Any:
    """The one kind of lanes among the operands, or None."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return vectors.pop() if [type(kind) for kind in vectors] == [_Vector] else None


def _binary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Teach Numba `function`; `emit(builder, dtype, a, b)` writes the instruction."""

    def typer(a: Any, b: Any) -> Any:
        vector = _common(a, b)
        return _Vector(result, vector.width) if vector and result else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, operands = _common(*signature.args), zip(values, signature.args, strict=True)
        a, b = (_spread(context, builder, *operand, vector) for operand in operands)
        return emit(builder, vector.dtype, a, b)

    type_callable(function)(lambda context: typer)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lower)


def _instruction(real: str = "", signed: str = "", unsigned: str = "") -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, real)(a, b)
        return getattr(builder, unsigned if unsigned and not dtype.signed else signed)(a, b)

    return emit


def _comparison(sign: str, choose: bool = False) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        holds = builder.fcmp_ordered(sign, a, b)
        return builder.select(holds, a, b) if choose else holds

    return emit


_binary(operator.add, _instruction("fadd", "add"))
_binary(operator.sub, _instruction("fsub", "sub"))
_binary(operator.mul, _instruction("fmul", "mul"))
_binary(operator.truediv, _instruction("fdiv"))
_binary(operator.and_, _instruction(signed="and_"))
_binary(operator.xor, _instruction(signed="xor"))
_binary(operator.lshift, _instruction(signed="shl"))
_binary(operator.rshift, _instruction(signed="ashr", unsigned="lshr"))
_binary(operator.gt, _comparison(">"), types.boolean)
_binary(operator.lt, _comparison("<"), types.boolean)
_binary(operator.le, _comparison("<="), types.boolean)
_binary(max, _comparison(">", choose=True))
_binary(min, _comparison("<", choose=True))


def _unary(name: str) -> Any:
    @intrinsic
    def function(typing: Any, lanes: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind, suffix = values[0].type, f"v{lanes.width}f{lanes.dtype.bitwidth}"
            shape = ir.FunctionType(kind, [kind])
            own = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
            return builder.call(own, values)

        return lanes(lanes), lower

    return function


sqrt, floor, absolute = _unary("sqrt"), _unary("floor"), _unary("fabs")


@intrinsic
def where(typing: Any, holds: Any, one: Any, other: Any) -> Any:
    """One of the two choices must be lanes."""
    vector = _common(one, other)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = zip(values[1:], (one, other), strict=True)
        return builder.select(values[0], *(_spread(context, builder, *c, vector) for c in choices))

    return vector(holds, one, other), lower


@intrinsic(prefer_literal=True)
def repeated(typing: Any, value: Any, width: Any) -> Any:
    """`width` lanes of the scalar's own type. `width` is a constant."""
    vector = _Vector(value, width.literal_value)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], value, vector)

    return vector(value, width), lower


@intrinsic(prefer_literal=True)
def numbered(typing: Any, width: Any) -> Any:
    """0, 1, 2, … as unsigned words. `width` is a constant."""
    vector = _Vector(types.uint64, width.literal_value)
    constant = ir.VectorType(ir.IntType(64), vector.width)(list(range(vector.width)))
    return vector(width), lambda *_: constant


@intrinsic
def joined(typing: Any, one: Any, other: Any) -> Any:
    """Twice as many lanes."""
    both = _Vector(one.dtype, 2 * one.width)
    return both(one, one), lambda _, builder, __, v: _pick(builder, v[0], v[1], range(both.width))


_CASTS = {
    (types.int32, types.float32): "sitofp",
    (types.float32, types.int32): "fptosi",
    (types.float32, types.float64): "fpext",
    (types.float64, types.float32): "fptrunc",
    (types.uint64, types.uint32): "trunc",
}


def _conversion(instruction: Callable[[Any, Any], str]) -> Any:
    @intrinsic
    def function(typing: Any, lanes: Any, to: Any) -> Any:
        vector = _Vector(to.dtype, lanes.width)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            convert = getattr(builder, instruction(lanes.dtype, to.dtype))
            return convert(values[0], context.get_value_type(vector))

        return vector(lanes, to), lower

    return function


astype = _conversion(lambda *kinds: _CASTS[kinds])
view = _conversion(lambda *kinds: "bitcast")


def _address(context: Any, builder: Any, row: Any, place: Any, vector: _Vector) -> Any:
    """`place` is the row's value, and if there is one, the start in it."""
    if (row.ndim, row.layout) != (1, "C"):
        raise TypeError(f"lanes lie in a contiguous row, not in {row}")
    # Without this, lanes that spill onto the stack straddle cache lines. It must be set on the
    # kernel itself, so `load` and `store` cannot be functions that call `load_at` and `store_at`.
    builder.function.attributes.alignstack = 64
    data = context.make_array(row)(context, builder, place[0]).data
    data = builder.gep(data, [place[1]]) if len(place) > 1 else data
    return builder.bitcast(data, context.get_value_type(vector).as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = signature.args[0]
    address = _address(context, builder, row, values[:2], signature.return_type)
    return builder.load(address, align=row.dtype.bitwidth // 8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = signature.args[0]
    address = _address(context, builder, row, values[:-1], signature.args[-1])
    builder.store(values[-1], address, align=row.dtype.bitwidth // 8)
    return context.get_dummy_value()


@intrinsic
def load(typing: Any, row: Any) -> Any:
    """The first LANES numbers of a row, whose length is not checked."""
    return _Vector(row.dtype)(row), _load


@intrinsic(prefer_literal=True)
def load_at(typing: Any, row: Any, start: Any, width: Any) -> Any:
    """row[start : start + width], where `width` is a constant. The row's length is not checked."""
    return _Vector(row.dtype, width.literal_value)(row, types.intp, width), _load


@intrinsic
def store(typing: Any, row: Any, lanes: Any) -> Any:
    """Write the lanes into the start of a row, whose length is not checked."""
    return types.none(row, _Vector(row.dtype, lanes.width)), _store


@intrinsic
def store_at(typing: Any, row: Any, start: Any, lanes: Any) -> Any:
    """Write the lanes into the row, from `start` on. The row's length is not checked."""
    return types.none(row, types.intp, _Vector(row.dtype, lanes.width)), _store


@part
def full(value: Any) -> Lanes:
    """LANES lanes that all hold the scalar."""
    return repeated(value, LANES)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum, by adding halves."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = values[0]
        while half := rest.type.count // 2:
            parts = (_pick(builder, rest, rest, range(at, at + half)) for at in (0, half))
            rest = builder.fadd(*parts)
        return builder.extract_element(rest, ir.IntType(32)(0))

    return lanes.dtype(lanes), lower


@intrinsic
def count(typing: Any, holds: Any) -> Any:
    """The lanes in which a comparison holds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(holds.width))
        resize = builder.trunc if holds.width > 32 else builder.zext
        return resize(builder.ctpop(bits), ir.IntType(32))

    return types.int32(holds), lower


@part
def add_to(row: NDArray[np.floating], lanes: Lanes) -> None:
    """Add the lanes to the start of a row."""
    store(row, load(row) + lanes)


@inlined
def row_total(row: NDArray[np.floating]) -> float:
    """The sum over lanes, in a fixed order whose four chains run side by side."""
    a, b, c, d = row[0], row[1], row[2], row[3]
    for lane in range(4, LANES, 4):
        a, b, c, d = a + row[lane], b + row[lane + 1], c + row[lane + 2], d + row[lane + 3]
    return (a + b) + (c + d)
