"""The type that stands for a pack of lanes in numba, and the means to give it operations.

A pack is an LLVM vector. LLVM splits it over as many registers as the processor needs, so one source serves
AVX2, AVX-512 and ARM. `packs` has the operations that kernels use.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from pensionguard.core.arrays import LANES

_PACK_BITS = 1024  # Four AVX2 registers: enough independent work to hide the delay of an instruction.
DOUBLES_PER_PACK = _PACK_BITS // 64
_INDEX = ir.IntType(32)

Emit = Callable[..., Any]
"""Takes LLVM's builder and the operands, writes the instructions, and returns their result."""


class PackType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Pack({lanes} x {element})")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, pack: PackType) -> None:
        element = manager.lookup(pack.element).get_value_type()
        super().__init__(manager, pack, ir.VectorType(element, pack.lanes))


def pack_of(element: Any) -> PackType:
    return PackType(element, _PACK_BITS // element.bitwidth)


def shaped_like(kind: Any, element: Any) -> Any:
    """A pack of this element with as many lanes as `kind`, or the element alone if `kind` is a number."""
    return PackType(element, kind.lanes) if isinstance(kind, PackType) else element


def converted(context: Any, builder: Any, value: Any, kind: Any, target: Any) -> Any:
    """A pack as it is, and a number as the target type: in every lane, if that is a pack."""
    if isinstance(kind, PackType):
        return value
    if not isinstance(target, PackType):
        return context.cast(builder, value, kind, target)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, target.element), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, target.lanes), None))


def _common(*kinds: Any) -> Any:
    """The type in which an operation on these is done, or None if they do not go together."""
    packs = {kind for kind in kinds if isinstance(kind, PackType)}
    if len(packs) > 1 or not all(isinstance(kind, PackType | types.Number | types.Boolean) for kind in kinds):
        return None
    return packs.pop() if packs else types.float32 if set(kinds) == {types.float32} else types.float64


def define(function: Any, arity: int, emit: Emit, *, compares: bool = False, conditions: int = 0) -> None:
    """Teach numba an operation. Its first `conditions` arguments are masks, and the others share one type.

    An operator is defined only for packs, since numba has it for numbers. A function takes numbers too.
    """
    is_operator = function.__module__ == "_operator"

    @infer_global(function)
    class _Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: tuple[Any, ...], _keywords: Any) -> Any:
            shared = _common(*kinds[conditions:])
            if len(kinds) != arity or shared is None or (is_operator and not isinstance(shared, PackType)):
                return None
            if conditions and isinstance(kinds[0], PackType) and not isinstance(shared, PackType):
                double = pack_of(types.float64)  # A choice between two numbers gives a pack like the mask's.
                shared = double if kinds[0].lanes == double.lanes else pack_of(types.float32)
            return (shaped_like(shared, types.boolean) if compares else shared)(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        shared = _common(*signature.args) if compares else signature.return_type
        given = zip(values[conditions:], signature.args[conditions:], strict=True)
        return emit(builder, *values[:conditions], *(converted(context, builder, *x, shared) for x in given))

    if not is_operator:
        lower_builtin(function, types.VarArg(types.Any))(lower)
    elif arity == 1:
        lower_builtin(function, PackType)(lower)
    else:
        for kinds in ((PackType, PackType), (PackType, types.Number), (types.Number, PackType)):
            lower_builtin(function, *kinds)(lower)


def are_rows(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C"


def address(context: Any, builder: Any, kinds: Any, values: list[Any], lanes: int) -> tuple[Any, int]:
    """Where so many lanes lie in an array of rows, and the size of one. It takes the array, row and lane."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    row, lane = (context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2))
    first = builder.gep(array.data, [builder.add(builder.mul(row, row.type(LANES)), lane)])
    pointer = builder.bitcast(first, context.get_value_type(PackType(kinds[0].dtype, lanes)).as_pointer())
    return pointer, kinds[0].dtype.bitwidth // 8


def halved(builder: Any, pack: Any, join: Callable[..., Any], lanes: int) -> Any:
    """Join the two halves of a pack, again and again, until so many lanes are left."""
    while (half := pack.type.count // 2) >= lanes:
        halves = (ir.Constant(ir.VectorType(_INDEX, half), list(range(at, at + half))) for at in (0, half))
        pack = join(*(builder.shuffle_vector(pack, pack, chosen) for chosen in halves))
    return pack
