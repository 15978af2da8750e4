"""Short vectors as values inside kernels, for loops that no compiler vectorises unaided.

A `Lanes` value holds `LANES` numbers and takes the usual operators, lane by lane; a scalar operand
is cast to the lanes' type. Only `store_chosen` has code for particular processors; the rest is
generic LLVM IR. `LANES` differs between processors, so only rounding may depend on it.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

_GIVEN_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = (get_host_cpu_features() if _GIVEN_FEATURES is None else _GIVEN_FEATURES).split(",")
# One register of 32-bit numbers with AVX-512 or AVX2, and two with NEON. With more, the kernels'
# running counts no longer fit in the registers.
LANES = 16 if "+avx512f" in _FEATURES else 8

Lanes: TypeAlias = Any  # exists only in compiled code

# An intrinsic is called without its first parameter, which type checkers cannot know.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _assemble(builder: Any, elements: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(elements[0].type, LANES), None)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, _INT32(lane))
    return vector


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, dtype: Any) -> Any:
    if isinstance(given, _LanesType):
        return value
    first = _assemble(builder, [context.cast(builder, value, given, dtype)])
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _shared_type(*operands: Any) -> _LanesType | None:
    lanes = {operand for operand in operands if isinstance(operand, _LanesType)}
    return lanes.pop() if len(lanes) == 1 else None


def _define_operator(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            lanes = _shared_type(*args)
            return lanes and (_LanesType(types.boolean) if compares else lanes)(*args)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        dtype = next(given.dtype for given in signature.args if isinstance(given, _LanesType))
        a, b = (_as_lanes(context, builder, args[k], signature.args[k], dtype) for k in (0, 1))
        return emit(builder, isinstance(dtype, types.Float), a, b)

    lower_builtin(function, _LanesType, _LanesType)(lower)
    lower_builtin(function, _LanesType, types.Number)(lower)
    lower_builtin(function, types.Number, _LanesType)(lower)


def _instruction(on_integers: str, on_floats: str) -> Callable[..., Any]:
    return lambda builder, real, a, b: getattr(builder, on_floats if real else on_integers)(a, b)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, real, a, b: (builder.fcmp_ordered if real else builder.icmp_signed)(
        symbol, a, b
    )


_define_operator(operator.add, _instruction("add", "fadd"))
_define_operator(operator.sub, _instruction("sub", "fsub"))
_define_operator(operator.mul, _instruction("mul", "fmul"))
_define_operator(operator.truediv, _instruction("sdiv", "fdiv"))
_define_operator(operator.rshift, _instruction("ashr", "ashr"))
_define_operator(operator.and_, _instruction("and_", "and_"))
_define_operator(operator.or_, _instruction("or_", "or_"))
_define_operator(operator.lt, _comparison("<"), compares=True)
_define_operator(operator.le, _comparison("<="), compares=True)
_define_operator(operator.gt, _comparison(">"), compares=True)
_define_operator(operator.ge, _comparison(">="), compares=True)
_define_operator(operator.eq, _comparison("=="), compares=True)
_define_operator(operator.ne, _comparison("!="), compares=True)


def _call(builder: Any, name: str, result: Any, args: list[Any], **flags: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args, **flags)


def extreme(builder: Any, which: str, a: Any, b: Any) -> Any:
    """For intrinsics: the "min" or "max" of float32 lanes that hold no NaN.

    From a comparison and a choice LLVM would make masked stores, which are very slow on AMD.
    """
    return _call(builder, f"llvm.{which}num.v{LANES}f32", a.type, [a, b], fastmath=("nnan", "nsz"))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, reach: int) -> Any:
    """Where `array[index]` is. Numba's bounds checking, if on, covers `reach` elements."""
    view = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for offset in (0, reach - 1):
            cgutils.do_boundscheck(
                context, builder, builder.add(index, index.type(offset)), view.nitems
            )
    return builder.gep(view.data, [index])


def vector_address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    """For intrinsics: a pointer to the lanes that begin at flat position `start`."""
    first = _address(context, builder, kind, array, start, LANES)
    return builder.bitcast(first, context.get_value_type(_LanesType(kind.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The lanes of a contiguous array from flat position `start` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_address(context, builder, array, *args), align=1)

    return _LanesType(array.dtype)(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], vector_address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, _LanesType(array.dtype)), emit


def _compress_by_instruction(builder: Any, first: Any, lanes: Any, mask: Any) -> None:
    name = f"llvm.masked.compressstore.v{LANES}i32"
    _call(builder, name, ir.VoidType(), [lanes, first, mask])


def _compress_by_shuffle(builder: Any, first: Any, lanes: Any, mask: Any) -> None:
    """A table gives, for each mask, the numbers of its lanes."""
    name, kind = "assoc_chosen_lanes", ir.ArrayType(ir.IntType(8), LANES << LANES)
    if name not in builder.module.globals:
        orders = (
            sorted(range(LANES), key=lambda lane: not bits >> lane & 1) for bits in range(2**LANES)
        )
        cgutils.global_constant(builder, name, kind(bytearray(b"".join(map(bytes, orders)))))
    bits = builder.zext(builder.bitcast(mask, ir.IntType(LANES)), cgutils.intp_t)
    table = builder.bitcast(builder.module.globals[name], ir.IntType(8 * LANES).as_pointer())
    order = builder.load(builder.gep(table, [bits]), align=1)
    order = builder.zext(builder.bitcast(order, ir.VectorType(ir.IntType(8), LANES)), lanes.type)
    shuffled = _call(builder, "llvm.x86.avx2.permd", lanes.type, [lanes, order])
    builder.store(shuffled, builder.bitcast(first, lanes.type.as_pointer()), align=1)


def _compress_lane_by_lane(builder: Any, first: Any, lanes: Any, mask: Any) -> None:
    """Each lane overwrites the last unless that was chosen. LLVM's own code would branch."""
    for lane in map(_INT32, range(LANES)):
        builder.store(builder.extract_element(lanes, lane), first)
        first = builder.gep(first, [builder.zext(builder.extract_element(mask, lane), _INT32)])


@intrinsic
def store_chosen(typing: Any, array: Any, start: Any, lanes: Any, mask: Any) -> Any:
    """Store the masked lanes of int32 side by side, and return how many there were.

    It may overwrite all `LANES` places from `start` on.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, array, args[0], args[1], LANES)
        if "+avx512f" in _FEATURES:
            _compress_by_instruction(builder, first, *args[2:])
        elif "+avx2" in _FEATURES:
            _compress_by_shuffle(builder, first, *args[2:])
        else:
            _compress_lane_by_lane(builder, first, *args[2:])
        chosen = builder.ctpop(builder.bitcast(args[3], ir.IntType(LANES)))
        return builder.zext(chosen, cgutils.intp_t)

    return types.intp(array, types.intp, _LanesType(types.int32), mask), emit


@intrinsic
def gather(typing: Any, array: Any, places: Any) -> Any:
    """The array's elements at each lane's flat position."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        elements = []
        for lane in range(LANES):
            place = builder.zext(builder.extract_element(args[1], _INT32(lane)), cgutils.intp_t)
            elements.append(builder.load(_address(context, builder, array, args[0], place, 1)))
        return _assemble(builder, elements)

    return _LanesType(array.dtype)(array, places), emit


@intrinsic
def filled(typing: Any, value: Any, dtype: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_lanes(context, builder, args[0], value, dtype.instance_type)

    return _LanesType(dtype.instance_type)(value, dtype), emit


@intrinsic
def lane_numbers(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(ir.VectorType(_INT32, LANES), list(range(LANES)))

    return _LanesType(types.int32)(), emit


@intrinsic
def lane_of(typing: Any, lanes: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return lanes.dtype(lanes, types.intp), emit


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        dtype = signature.return_type.dtype
        a, b = (_as_lanes(context, builder, args[k], signature.args[k], dtype) for k in (1, 2))
        return builder.select(args[0], a, b)

    lanes = _shared_type(chosen, otherwise)
    return lanes and (lanes(mask, chosen, otherwise), emit)


def _choice(symbol: str, lanes: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = args[0], _as_lanes(context, builder, args[1], other, lanes.dtype)
        real = isinstance(lanes.dtype, types.Float)
        return builder.select(_comparison(symbol)(builder, real, a, b), a, b)

    return lanes(lanes, other), emit


@intrinsic
def smaller(typing: Any, lanes: Any, other: Any) -> Any:
    return _choice("<", lanes, other)


@intrinsic
def larger(typing: Any, lanes: Any, other: Any) -> Any:
    return _choice(">", lanes, other)


def _reflect_negatives(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = ir.VectorType(_INT32, LANES)
    bits = builder.bitcast(args[0], kind)
    reflected = builder.sub(kind([-(2**31)] * LANES), bits)
    chosen = builder.select(builder.icmp_signed("<", bits, kind(None)), reflected, bits)
    return builder.bitcast(chosen, context.get_value_type(signature.return_type))


@intrinsic
def to_key(typing: Any, reals: Any) -> Any:
    """From float32 to int32 of the same order."""
    return _LanesType(types.int32)(reals), _reflect_negatives


@intrinsic
def from_key(typing: Any, keys: Any) -> Any:
    return _LanesType(types.float32)(keys), _reflect_negatives


def _conversion(instruction: str, lanes: Any, dtype: Any, *others: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], context.get_value_type(signature.return_type))

    return _LanesType(dtype)(lanes, *others), emit


@intrinsic
def to_real(typing: Any, lanes: Any, dtype: Any) -> Any:
    instruction = "fpext" if isinstance(lanes.dtype, types.Float) else "sitofp"
    return _conversion(instruction, lanes, dtype.instance_type, dtype)


@intrinsic
def to_whole(typing: Any, reals: Any) -> Any:
    """As int32, rounded towards 0."""
    return _conversion("fptosi", reals, types.int32)


@intrinsic
def view_as(typing: Any, lanes: Any, dtype: Any) -> Any:
    return _conversion("bitcast", lanes, dtype.instance_type, dtype)


@intrinsic
def square_root(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.sqrt.v{LANES}f{lanes.dtype.bitwidth}", args[0].type, [*args])

    return lanes(lanes), emit


@intrinsic
def mask_bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 in the lowest bit: non-zero if any lane is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), _INT32)

    return types.int32(mask), emit


def _reduction(lanes: Any, combine: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, half = args[0], LANES // 2
        while half:
            partners = ir.Constant(ir.VectorType(_INT32, LANES), [k ^ half for k in range(LANES)])
            other = builder.shuffle_vector(total, total, partners)
            total = combine(builder, isinstance(lanes.dtype, types.Float), total, other)
            half //= 2
        return builder.extract_element(total, _INT32(0))

    return lanes.dtype(lanes), emit


@intrinsic
def lane_sum(typing: Any, lanes: Any) -> Any:
    return _reduction(lanes, _instruction("add", "fadd"))


@intrinsic
def lane_max(typing: Any, lanes: Any) -> Any:
    def greatest(builder: Any, real: bool, a: Any, b: Any) -> Any:
        return builder.select(_comparison(">")(builder, real, a, b), a, b)

    return _reduction(lanes, greatest)


@intrinsic
def aligned_start(typing: Any, array: Any) -> Any:
    """The first position of a 4-byte array that starts a cache line, where lanes load fastest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        words = builder.lshr(builder.ptrtoint(data, cgutils.intp_t), cgutils.intp_t(2))
        return builder.and_(builder.neg(words), cgutils.intp_t(LANES - 1))

    return types.intp(array), emit
