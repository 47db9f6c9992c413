"""A SIMD vector of eight lanes as a numba type, with arithmetic and masked loads and stores.

LLVM's own vectoriser gives up on `exp`, and leaves much of a short row to a scalar remainder loop. Written with these,
a kernel is vector code by construction, and LLVM splits it to whatever width the processor has. A mask is an integer,
`bits`, with one bit for each lane, or None for all of them. Lanes have the precision of the array that they were loaded
from, and a scalar takes that of the lanes that it meets.

The operations below are written as functions that emit LLVM instructions. A kernel calls them without their first
argument: `load(row, k)`, `select(bits, a, b)`. The vectors also have the operators +, −, * and /.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from poisson_cli.solvers.kernels.toolchain.jit import inlined

WIDTH = 8
ALL_LANES = 2**WIDTH - 1
ONE_LANE = 1  # the mask of the first lane alone

_INDEX = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_CONTRACT = ("contract",)  # allows fused multiply-add
# Before LLVM 22 a masked load or store takes its alignment as an operand.
_ALIGNMENT = [_INDEX(1)] if binding.llvm_version_info < (22,) else []


class _LanesType(types.Type):
    """numba's type for a vector. It has one instance for each precision."""


_LANES = _LanesType("lanes")
_SINGLE_LANES = _LanesType("single_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba which LLVM type holds a vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _SINGLES)


def _like_operands(*given: Any) -> Any:
    return _SINGLE_LANES if _SINGLE_LANES in given else _LANES


def _like_row(row: Any, *rest: Any) -> Any:
    return _SINGLE_LANES if row.dtype == types.float32 else _LANES


def _operation(returns: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a jit-callable operation of a function that takes an IR builder and IR values.

    `returns` is its type, or a function from the types of its arguments to that.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def typer(context: Any, *given: Any) -> Any:
            kind = returns if isinstance(returns, types.Type) else returns(*given)

            def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
                values = cgutils.unpack_tuple(builder, packed[0])
                arguments = [None if each == types.none else value for value, each in zip(values, given, strict=True)]
                returned = emit(builder, *arguments)
                return context.get_dummy_value() if kind == types.none else returned

            return kind(types.StarArgTuple.from_types(given)), generate

        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return decorate


def _spread(builder: Any, value: Any, kind: Any = _DOUBLES) -> Any:
    """A scalar or a vector, as a vector of that kind."""
    is_vector = isinstance(value.type, ir.VectorType)
    if value.type not in (kind, kind.element):
        convert = builder.fpext if kind == _DOUBLES else builder.fptrunc
        value = convert(value, kind if is_vector else kind.element)
    if is_vector:
        return value
    single = builder.insert_element(kind(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INDEX, WIDTH)(None))


def _alike(builder: Any, *values: Any) -> list[Any]:
    """Scalars and vectors as vectors of one precision, which is single if that of any vector is."""
    kind = _SINGLES if any(value.type == _SINGLES for value in values) else _DOUBLES
    return [_spread(builder, value, kind) for value in values]


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsic functions."""
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _mask(builder: Any, bits: Any) -> Any:
    """An integer's bits as a vector of booleans. It compares, since AVX2 would move a cast's bits one at a time."""
    kind = ir.VectorType(_INDEX, WIDTH)
    own_bit = kind([1 << lane for lane in range(WIDTH)])
    bits_in_every_lane = _spread(builder, builder.trunc(bits, _INDEX), kind)
    return builder.icmp_unsigned("==", builder.and_(bits_in_every_lane, own_bit), own_bit)


def _kind_of(row: Any) -> Any:
    return ir.VectorType(row.type.pointee, WIDTH)


def _address(builder: Any, row: Any, k: Any) -> Any:
    return builder.bitcast(builder.gep(row, [k]), _kind_of(row).as_pointer())


def _masked_load(builder: Any, row: Any, k: Any, bits: Any, fill: Any) -> Any:
    if bits is None:
        return builder.load(_address(builder, row, k), align=1)
    name = f"llvm.masked.load.v{WIDTH}{fill.type.element.intrinsic_name}.p0"
    return _call(builder, name, fill.type, _address(builder, row, k), *_ALIGNMENT, _mask(builder, bits), fill)


def _nonzero_bits(builder: Any, comparison: Any) -> Any:
    """A vector of booleans as an integer's bits."""
    return builder.zext(builder.bitcast(comparison, ir.IntType(WIDTH)), ir.IntType(64))


@intrinsic
def row_of(context: Any, array: Any, i: Any, j: Any) -> Any:
    """A pointer to `array[i, j]`. An axis of length 1 is broadcast."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        nx, ny, nz = cgutils.unpack_tuple(builder, view.shape)

        def broadcast(index: Any, length: Any) -> Any:
            return builder.select(builder.icmp_signed("==", length, length.type(1)), length.type(0), index)

        plane = broadcast(arguments[1], nx)
        row_in_plane = broadcast(arguments[2], ny)
        row_number = builder.add(builder.mul(plane, ny), row_in_plane)
        return builder.gep(view.data, [builder.mul(row_number, nz)])

    if array.layout != "C":
        return None  # which numba reports as a typing error
    element = types.uint8 if array.dtype == types.boolean else array.dtype
    return types.CPointer(element)(array, types.intp, types.intp), generate


@intrinsic
def shifted(context: Any, row: Any, k: Any) -> Any:
    """A pointer to `row[k]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return row(row, types.intp), generate


@inlined
def first_lanes(count: int) -> int:
    """The mask of the first `count` lanes, or of all if there are fewer."""
    return ALL_LANES if count >= WIDTH else (1 << count) - 1


@_operation(lambda flag, bits: types.none if flag == types.none else types.int64)
def mask_unless_none(builder: Any, flag: Any, bits: Any) -> Any:
    """`bits`, or None if `flag` is None. That is decided when compiling, so no test is left in the kernel."""
    return bits


@_operation(_LANES)
def spread(builder: Any, value: Any) -> Any:
    """Broadcast a scalar to every lane, or widen a vector to double precision."""
    return _spread(builder, value)


@_operation(types.float64)
def first_lane(builder: Any, value: Any) -> Any:
    return builder.extract_element(value, _INDEX(0))


@_operation(_like_row)
def load(builder: Any, row: Any, k: Any, bits: Any = None, fill: Any = None) -> Any:
    """`row[k:k + WIDTH]`. A lane whose bit is clear is not read, and gets `fill`."""
    kind = _kind_of(row)
    return _masked_load(builder, row, k, bits, kind(None) if fill is None else _spread(builder, fill, kind))


@_operation(types.int64)
def load_flags(builder: Any, row: Any, k: Any, bits: Any) -> Any:
    """Booleans `row[k:k + WIDTH]`, as bits."""
    zeros = _kind_of(row)(None)
    return _nonzero_bits(builder, builder.icmp_unsigned("!=", _masked_load(builder, row, k, bits, zeros), zeros))


@_operation(types.none)
def store(builder: Any, row: Any, k: Any, bits: Any, value: Any) -> None:
    """`row[k:k + WIDTH] = value`, rounded to the row's precision. A lane whose bit is clear is not written."""
    value = _spread(builder, value, _kind_of(row))
    address = _address(builder, row, k)
    if bits is None:
        builder.store(value, address, align=1)
    else:
        name = f"llvm.masked.store.v{WIDTH}{row.type.pointee.intrinsic_name}.p0"
        _call(builder, name, ir.VoidType(), value, address, *_ALIGNMENT, _mask(builder, bits))


@_operation(types.none)
def prefetch(builder: Any, row: Any, k: Any) -> None:
    """Start to bring `row[k]` into the cache. The address need not be valid."""
    for_reading = _INDEX(0)
    into_every_level = _INDEX(3)
    as_data = _INDEX(1)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), _address(builder, row, k), for_reading, into_every_level, as_data)


@_operation(_like_operands)
def select(builder: Any, bits: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit is set, and `other` in the rest."""
    return builder.select(_mask(builder, bits), *_alike(builder, chosen, other))


@_operation(types.int64)
def positive(builder: Any, value: Any) -> Any:
    """The mask of the lanes that are above zero."""
    return _nonzero_bits(builder, builder.fcmp_ordered(">", value, value.type(None)))


@_operation(_LANES)
def clip(builder: Any, value: Any, limit: Any) -> Any:
    """`value` held within ±limit. NaN stays NaN."""
    high = _spread(builder, limit)
    low = builder.fneg(high)
    value = builder.select(builder.fcmp_ordered("<", high, value), high, value)
    return builder.select(builder.fcmp_ordered(">", low, value), low, value)


@_operation(_LANES)
def magnitude(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.fabs.v{WIDTH}f64", _DOUBLES, value)


@_operation(_LANES)
def larger_magnitude(builder: Any, so_far: Any, value: Any) -> Any:
    """max(so_far, |value|), in double precision. The bit patterns are compared, under which NaN is the largest."""
    value = _spread(builder, value)
    unsigned = builder.and_(builder.bitcast(value, _INTEGERS), _INTEGERS([2**63 - 1] * WIDTH))
    larger = _call(builder, f"llvm.smax.v{WIDTH}i64", _INTEGERS, builder.bitcast(so_far, _INTEGERS), unsigned)
    return builder.bitcast(larger, _DOUBLES)


@_operation(types.float64)
def largest(builder: Any, magnitudes: Any) -> Any:
    """The maximum over the lanes, which must not be negative. NaN counts as the largest."""
    name = f"llvm.vector.reduce.smax.v{WIDTH}i64"
    bit_pattern = _call(builder, name, ir.IntType(64), builder.bitcast(magnitudes, _INTEGERS))
    return builder.bitcast(bit_pattern, ir.DoubleType())


@_operation(types.float64)
def total(builder: Any, value: Any) -> Any:
    """The sum over the lanes, in double precision."""
    name = f"llvm.vector.reduce.fadd.v{WIDTH}f64"
    return _call(builder, name, ir.DoubleType(), ir.DoubleType()(0.0), _spread(builder, value))


@_operation(_LANES)
def to_exponent(builder: Any, value: Any) -> Any:
    """The float whose exponent field is the low bits of `value`'s mantissa."""
    return builder.bitcast(builder.shl(builder.bitcast(value, _INTEGERS), _INTEGERS([52] * WIDTH)), _DOUBLES)


def _define_operator(instruction: str, *symbols: Any) -> None:
    """Overload Python operators with an LLVM instruction, for two vectors or a vector and a scalar."""

    def typer(left: Any, right: Any) -> Any:
        vectors = {kind for kind in (left, right) if not isinstance(kind, types.Float)}
        return vectors.pop() if vectors in ({_LANES}, {_SINGLE_LANES}) else None

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(*_alike(builder, *operands), flags=_CONTRACT)

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
            lower_builtin(symbol, *kinds)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
