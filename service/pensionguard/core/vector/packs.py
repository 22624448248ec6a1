"""Packs: a few neighbouring lanes that a kernel holds in the processor's vector registers.

A kernel loads a pack from a row of lanes, computes with it as with one number, and stores it:

    for lane in range(0, LANES, width(rows)):
        store(rows, 0, lane, maximum(load(rows, 1, lane) - fee, 0.0))

The compiler vectorises only simple loops on its own. With packs, a rare branch may stand inside a loop, and
one source serves both precisions. Each lane gets the same bits as scalar code would give it.

A number in an operation with a pack takes the pack's precision. Comparisons give a mask, which `where`,
`any_lane`, `&`, `|` and `~` take. Outside a kernel, the plain functions here work on NumPy arrays.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from pensionguard.compiler import intrinsic
from pensionguard.core.vector.pack_type import (
    Emit,
    PackType,
    address,
    are_rows,
    converted,
    define,
    halved,
    pack_of,
    shaped_like,
)

Pack = Any
"""In a signature: a pack, and in a formula also a number or a NumPy array."""
Mask = Any


def where(condition: Mask, if_true: Pack, if_false: Pack) -> Pack:
    """A choice between two values that are both computed. Unlike `if`, it never becomes a branch."""
    return np.where(condition, if_true, if_false)


def minimum(a: Pack, b: Pack) -> Pack:
    """`b` where either is NaN."""
    return np.where(a < b, a, b)


def maximum(a: Pack, b: Pack) -> Pack:
    """`b` where either is NaN."""
    return np.where(a > b, a, b)


def fma(a: Pack, b: Pack, c: Pack) -> Pack:
    """a·b + c. A kernel rounds it once if the processor has that instruction (FMA), and otherwise twice.

    No code may rely on the single rounding: to imitate it costs a call into the C library for each lane.
    """
    return a * b + c


def sqrt(x: Pack) -> Pack:
    return np.sqrt(x)


def _of_llvm(name: str) -> Emit:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        is_pack = isinstance(kind, ir.VectorType)
        suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_pack else kind.intrinsic_name
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
        return builder.call(function, values)

    return emit


def _comparison(sign: str) -> Emit:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _by_element(for_floats: Emit, for_integers: Emit) -> Emit:
    return lambda builder, a, b: (for_integers if isinstance(a.type.element, ir.IntType) else for_floats)(
        builder, a, b
    )


for _operators, _emit in (
    ((operator.add, operator.iadd), _by_element(ir.IRBuilder.fadd, ir.IRBuilder.add)),
    ((operator.sub, operator.isub), _by_element(ir.IRBuilder.fsub, ir.IRBuilder.sub)),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
    ((operator.and_, operator.iand), ir.IRBuilder.and_),
    ((operator.or_, operator.ior), ir.IRBuilder.or_),
    ((operator.xor,), ir.IRBuilder.xor),
    ((operator.lshift,), ir.IRBuilder.shl),
    ((operator.rshift,), ir.IRBuilder.ashr),  # Packs of integers are signed.
):
    for _operator in _operators:
        define(_operator, 2, _emit)
for _operator, _sign in zip(
    (operator.lt, operator.le, operator.eq, operator.ge, operator.gt),
    ("<", "<=", "==", ">=", ">"),
    strict=True,
):
    define(_operator, 2, _comparison(_sign), compares=True)
define(operator.neg, 1, ir.IRBuilder.fneg)
define(operator.invert, 1, lambda builder, a: builder.xor(a, ir.Constant(a.type, [1] * a.type.count)))
define(where, 3, ir.IRBuilder.select, conditions=1)
define(minimum, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
define(maximum, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
define(fma, 3, _of_llvm("fmuladd"))
define(sqrt, 1, _of_llvm("sqrt"))


def _conversion(source: Any, target: Any, instruction: Emit) -> Any:
    """A function for kernels that takes a pack of `source`, or any number, to `target`."""

    def typed(_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
            given = converted(context, builder, values[0], value, source)
            return instruction(builder, given, context.get_value_type(signature.return_type))

        fits = not isinstance(value, PackType) or value.element == source
        return (shaped_like(value, target)(value), generate) if fits else None

    return intrinsic(typed)


double_bits = _conversion(types.float64, types.int64, ir.IRBuilder.bitcast)
double_from_bits = _conversion(types.int64, types.float64, ir.IRBuilder.bitcast)
single_bits = _conversion(types.float32, types.int32, ir.IRBuilder.bitcast)
single_from_bits = _conversion(types.int32, types.float32, ir.IRBuilder.bitcast)
single_of_integer = _conversion(types.int32, types.float32, ir.IRBuilder.sitofp)
double_of_single = _conversion(types.float32, types.float64, ir.IRBuilder.fpext)


@intrinsic
def width(_context: Any, rows: Any) -> Any:
    """How many lanes a pack of these rows holds."""
    return types.intp(rows), lambda context, *_: context.get_constant(types.intp, pack_of(rows.dtype).lanes)


@intrinsic
def load(_context: Any, rows: Any, row: Any, lane: Any) -> Any:
    """The pack that begins at this lane.

    `rows` is a contiguous array whose last axis has LANES entries, and `row` counts over all its other axes.
    With row 0, `lane` is any place in an array of any shape. Nothing checks the bounds.
    """

    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        pointer, size = address(context, builder, signature.args, values, signature.return_type.lanes)
        return builder.load(pointer, align=size)

    return (pack_of(rows.dtype)(rows, row, lane), generate) if are_rows(rows) else None


@intrinsic
def load_like(_context: Any, like: Any, rows: Any, row: Any, lane: Any, factor: Any) -> Any:
    """As `load`, but as a pack of the rows `like`. It multiplies by `factor` first, in double precision."""

    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        result = signature.return_type
        pointer, size = address(context, builder, signature.args[1:], values[1:], result.lanes)
        double = PackType(types.float64, result.lanes)
        loaded = builder.fpext(builder.load(pointer, align=size), context.get_value_type(double))
        scaled = builder.fmul(loaded, converted(context, builder, values[4], factor, double))
        return builder.fptrunc(scaled, context.get_value_type(result))

    return (pack_of(like.dtype)(like, rows, row, lane, factor), generate) if are_rows(rows) else None


@intrinsic
def store(_context: Any, rows: Any, row: Any, lane: Any, pack: Any) -> Any:
    """The reverse of `load`. A number goes into every lane of one pack."""
    if not are_rows(rows):
        return None
    stored = pack if isinstance(pack, PackType) else pack_of(rows.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> None:
        pointer, size = address(context, builder, signature.args, values, stored.lanes)
        builder.store(converted(context, builder, values[3], pack, stored), pointer, align=size)

    return (types.void(rows, row, lane, pack), generate) if stored.element == rows.dtype else None


@intrinsic
def spread(_context: Any, rows: Any, number: Any) -> Any:
    """A pack like those of `rows`, with this number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        return converted(context, builder, values[1], number, signature.return_type)

    return pack_of(rows.dtype)(rows, number), generate


@intrinsic
def any_lane(_context: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        quarter = halved(builder, values[0], builder.or_, mask.lanes // 4)  # One register's worth.
        bits = builder.bitcast(quarter, ir.IntType(quarter.type.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


@intrinsic
def lane_sum(_context: Any, pack: Any) -> Any:
    """The sum of the lanes, in an order that is the same on every processor."""

    def generate(_context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        return builder.extract_element(halved(builder, values[0], builder.fadd, 1), ir.IntType(32)(0))

    return pack.element(pack), generate
