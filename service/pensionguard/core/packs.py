"""Packs: a few neighbouring lanes that a kernel holds in the processor's vector registers.

A kernel loads a pack from a row of lanes, computes with it as with one number, and stores it:

    for lane in range(0, LANES, width(rows)):
        store(rows, 0, lane, maximum(load(rows, 1, lane) - fee, 0.0))

The compiler vectorises only simple innermost loops on its own. With packs, a loop over funds or a rare
branch may stand inside the loop over lanes. Each lane gets the same bits as scalar code would give it.

A number in an operation with a pack takes the pack's precision. Comparisons give a mask, which `where`,
`any_lane`, `&`, `|` and `~` take. Outside a kernel, `where`, `minimum` and `maximum` work on NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from pensionguard.compiler import intrinsic
from pensionguard.core.arrays import LANES

Pack = Any
"""In a signature: a pack, and in a formula also a number or a NumPy array."""
Mask = Any

_PACK_BITS = 1024  # Four AVX2 registers: enough independent work to hide the delay of an instruction.
_INDEX = ir.IntType(32)


class PackType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Pack({lanes} x {element})")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, pack: PackType) -> None:
        element = manager.lookup(pack.element).get_value_type()
        super().__init__(manager, pack, ir.VectorType(element, pack.lanes))


def _pack_of(rows: Any) -> PackType:
    return PackType(rows.dtype, _PACK_BITS // rows.dtype.bitwidth)


def _mask_of(kind: Any) -> Any:
    return PackType(types.boolean, kind.lanes) if isinstance(kind, PackType) else types.boolean


def _common(*kinds: Any) -> Any:
    """The type in which an operation on these is done, or None if they do not go together."""
    packs = {kind for kind in kinds if isinstance(kind, PackType)}
    if len(packs) > 1 or not all(isinstance(kind, PackType | types.Number | types.Boolean) for kind in kinds):
        return None
    return packs.pop() if packs else types.float32 if set(kinds) == {types.float32} else types.float64


def _converted(context: Any, builder: Any, value: Any, kind: Any, target: Any) -> Any:
    if isinstance(kind, PackType):
        return value
    if not isinstance(target, PackType):
        return context.cast(builder, value, kind, target)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, target.element), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, target.lanes), None))


def _define(
    function: Any, arity: int, emit: Callable[..., Any], *, compares: bool = False, conditions: int = 0
) -> None:
    """Teach numba an operation. Its first `conditions` arguments are masks, and the others share a type."""
    is_operator = function.__module__ == "_operator"

    @infer_global(function)
    class _Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: tuple[Any, ...], _keywords: Any) -> Any:
            shared = _common(*kinds[conditions:])
            if conditions and isinstance(kinds[0], PackType) and not isinstance(shared, PackType):
                shared = _pack_of_width(kinds[0].lanes)
            if len(kinds) != arity or shared is None or (is_operator and not isinstance(shared, PackType)):
                return None
            return (_mask_of(shared) if compares else shared)(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        shared = _common(*signature.args) if compares else signature.return_type
        operands = zip(values[conditions:], signature.args[conditions:], strict=True)
        return emit(
            builder, *values[:conditions], *(_converted(context, builder, *x, shared) for x in operands)
        )

    if not is_operator:
        lower_builtin(function, types.VarArg(types.Any))(lower)
    elif arity == 1:
        lower_builtin(function, PackType)(lower)
    else:
        for kinds in ((PackType, PackType), (PackType, types.Number), (types.Number, PackType)):
            lower_builtin(function, *kinds)(lower)


def _pack_of_width(lanes: int) -> PackType:
    return PackType(types.float64 if 64 * lanes == _PACK_BITS else types.float32, lanes)


def where(condition: Mask, if_true: Pack, if_false: Pack) -> Pack:
    return np.where(condition, if_true, if_false)


def minimum(a: Pack, b: Pack) -> Pack:
    """`b` where either is NaN."""
    return np.where(a < b, a, b)


def maximum(a: Pack, b: Pack) -> Pack:
    """`b` where either is NaN."""
    return np.where(a > b, a, b)


def fma(a: Pack, b: Pack, c: Pack) -> Pack:
    """a·b + c. A kernel rounds it once."""
    return a * b + c


def power_of_two(rounded: Pack) -> Pack:
    """The number whose exponent field is the lowest bits of the argument. Only kernels can call it."""
    raise NotImplementedError


def _llvm_intrinsic(name: str, builder: Any, *values: Any) -> Any:
    kind = values[0].type
    is_pack = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_pack else kind.intrinsic_name
    signature = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}"), values)


def _shift_into_exponent(builder: Any, value: Any) -> Any:
    is_pack = isinstance(value.type, ir.VectorType)
    is_double = isinstance(value.type.element if is_pack else value.type, ir.DoubleType)
    whole, shift = (ir.IntType(64), 52) if is_double else (ir.IntType(32), 23)
    by = (
        ir.Constant(ir.VectorType(whole, value.type.count), [shift] * value.type.count)
        if is_pack
        else whole(shift)
    )
    return builder.bitcast(builder.shl(builder.bitcast(value, by.type), by), value.type)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _operators, _instruction in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
    ((operator.and_, operator.iand), ir.IRBuilder.and_),
    ((operator.or_, operator.ior), ir.IRBuilder.or_),
):
    for _operator in _operators:
        _define(_operator, 2, _instruction)
for _sign, _operator in {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}.items():
    _define(_operator, 2, _comparison(_sign), compares=True)
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(operator.invert, 1, lambda builder, a: builder.xor(a, ir.Constant(a.type, [1] * a.type.count)))
_define(where, 3, ir.IRBuilder.select, conditions=1)
_define(minimum, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(maximum, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(fma, 3, lambda builder, *values: _llvm_intrinsic("llvm.fma", builder, *values))
_define(power_of_two, 1, _shift_into_exponent)


def _address(context: Any, builder: Any, kinds: Any, values: list[Any], lanes: int) -> tuple[Any, int]:
    """Where so many lanes lie in an array of rows, and the size of one. It takes the array, row and lane."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    row, lane = (context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2))
    first = builder.gep(array.data, [builder.add(builder.mul(row, row.type(LANES)), lane)])
    pointer = builder.bitcast(first, context.get_value_type(PackType(kinds[0].dtype, lanes)).as_pointer())
    return pointer, kinds[0].dtype.bitwidth // 8


def _are_rows(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C"


@intrinsic
def width(_context: Any, rows: Any) -> Any:
    """How many lanes a pack of these rows holds."""
    return types.intp(rows), lambda context, *_: context.get_constant(types.intp, _pack_of(rows).lanes)


@intrinsic
def load(_context: Any, rows: Any, row: Any, lane: Any) -> Any:
    """The pack that begins at this lane. `rows` is a contiguous array whose last axis has LANES entries."""

    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        pointer, size = _address(context, builder, signature.args, values, _pack_of(rows).lanes)
        return builder.load(pointer, align=size)

    return (_pack_of(rows)(rows, row, lane), generate) if _are_rows(rows) else None


@intrinsic
def load_like(_context: Any, like: Any, rows: Any, row: Any, lane: Any, factor: Any) -> Any:
    """As `load`, for rows of another precision. It multiplies them by `factor` first, in double precision."""

    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        result = signature.return_type
        pointer, size = _address(context, builder, signature.args[1:], values[1:], result.lanes)
        double = PackType(types.float64, result.lanes)
        loaded = builder.fpext(builder.load(pointer, align=size), context.get_value_type(double))
        scaled = builder.fmul(loaded, _converted(context, builder, values[4], factor, double))
        return builder.fptrunc(scaled, context.get_value_type(result))

    return (_pack_of(like)(like, rows, row, lane, factor), generate) if _are_rows(rows) else None


@intrinsic
def store(_context: Any, rows: Any, row: Any, lane: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> None:
        pointer, size = _address(context, builder, signature.args, values, _pack_of(rows).lanes)
        builder.store(_converted(context, builder, values[3], pack, _pack_of(rows)), pointer, align=size)

    return (types.void(rows, row, lane, pack), generate) if _are_rows(rows) else None


@intrinsic
def spread(_context: Any, rows: Any, number: Any) -> Any:
    """A pack like those of `rows`, with this number in every lane."""

    def generate(context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        return _converted(context, builder, values[1], number, _pack_of(rows))

    return _pack_of(rows)(rows, number), generate


def _halved(builder: Any, pack: Any, join: Callable[..., Any], lanes: int) -> Any:
    """Join the two halves of a pack, again and again, until so many lanes are left."""
    while (half := pack.type.count // 2) >= lanes:
        halves = (ir.Constant(ir.VectorType(_INDEX, half), list(range(at, at + half))) for at in (0, half))
        pack = join(*(builder.shuffle_vector(pack, pack, chosen) for chosen in halves))
    return pack


@intrinsic
def any_lane(_context: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        quarter = _halved(builder, values[0], builder.or_, mask.lanes // 4)  # One register's worth.
        bits = builder.bitcast(quarter, ir.IntType(quarter.type.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


@intrinsic
def lane_sum(_context: Any, pack: Any) -> Any:
    """The sum of the lanes, in an order that is the same on every processor."""

    def generate(_context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        return builder.extract_element(_halved(builder, values[0], builder.fadd, 1), _INDEX(0))

    return pack.element(pack), generate
