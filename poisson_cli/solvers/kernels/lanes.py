"""A SIMD vector of eight float64 lanes as a numba type, with arithmetic and masked loads and stores.

LLVM's own vectoriser gives up on `exp`, and leaves much of a short row to a scalar remainder loop. Written with these,
a kernel is vector code by construction, and LLVM splits it to whatever width the processor has. A mask is an integer,
`bits`, with one bit for each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

_INDEX = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_CONTRACT = ("contract",)  # allows fused multiply-add


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _operation(returns: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a jit-callable operation of a function that takes an IR builder and IR values."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def typer(context: Any, *given: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
                value = emit(builder, *cgutils.unpack_tuple(builder, packed[0]))
                return context.get_dummy_value() if returns is types.none else value

            return returns(types.StarArgTuple.from_types(given)), generate

        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return decorate


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INDEX, WIDTH)(None))


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _mask(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(WIDTH)), _BITS)


def _address(builder: Any, row: Any, k: Any, kind: Any = _DOUBLES) -> Any:
    return builder.bitcast(builder.gep(row, [k]), kind.as_pointer())


def _masked_load(builder: Any, row: Any, k: Any, bits: Any, fill: Any, suffix: str) -> Any:
    address = _address(builder, row, k, fill.type)
    name = f"llvm.masked.load.v{WIDTH}{suffix}.p0"
    return _call(builder, name, fill.type, address, _INDEX(1), _mask(builder, bits), fill)


def _nonzero_bits(builder: Any, comparison: Any) -> Any:
    return builder.zext(builder.bitcast(comparison, ir.IntType(WIDTH)), ir.IntType(64))


@intrinsic
def row_of(context: Any, array: Any, i: Any, j: Any) -> Any:
    """A pointer to `array[i, j]`. An axis of length 1 is broadcast."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        nx, ny, nz = cgutils.unpack_tuple(builder, view.shape)
        first, second = (
            builder.select(builder.icmp_signed("==", count, count.type(1)), count.type(0), index)
            for count, index in ((nx, arguments[1]), (ny, arguments[2]))
        )
        return builder.gep(view.data, [builder.mul(builder.add(builder.mul(first, ny), second), nz)])

    element = types.uint8 if array.dtype == types.boolean else array.dtype
    return (types.CPointer(element)(array, types.intp, types.intp), generate) if array.layout == "C" else None


@_operation(_LANES)
def spread(builder: Any, value: Any) -> Any:
    """Broadcast a scalar to every lane."""
    return _spread(builder, value)


@_operation(_LANES)
def load(builder: Any, row: Any, k: Any, bits: Any, fill: Any = None) -> Any:
    """`row[k:k + WIDTH]`. A lane whose bit is clear is not read, and gets `fill`."""
    return _masked_load(builder, row, k, bits, _DOUBLES(None) if fill is None else _spread(builder, fill), "f64")


@_operation(types.int64)
def load_flags(builder: Any, row: Any, k: Any, bits: Any) -> Any:
    """Booleans `row[k:k + WIDTH]`, as bits."""
    zeros = ir.VectorType(ir.IntType(8), WIDTH)(None)
    return _nonzero_bits(builder, builder.icmp_unsigned("!=", _masked_load(builder, row, k, bits, zeros, "i8"), zeros))


@_operation(types.none)
def store(builder: Any, row: Any, k: Any, bits: Any, value: Any) -> None:
    name = f"llvm.masked.store.v{WIDTH}f64.p0"
    _call(builder, name, ir.VoidType(), value, _address(builder, row, k), _INDEX(1), _mask(builder, bits))


@_operation(types.none)
def prefetch(builder: Any, row: Any, k: Any) -> None:
    address = _address(builder, row, k, ir.IntType(8))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INDEX(0), _INDEX(3), _INDEX(1))


@_operation(_LANES)
def select(builder: Any, bits: Any, chosen: Any, other: Any) -> Any:
    return builder.select(_mask(builder, bits), _spread(builder, chosen), _spread(builder, other))


@_operation(types.int64)
def positive(builder: Any, value: Any) -> Any:
    """The mask of the lanes that are above zero."""
    return _nonzero_bits(builder, builder.fcmp_ordered(">", value, _DOUBLES(None)))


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
    """max(so_far, |value|). The bit patterns are compared, under which NaN is the largest."""
    unsigned = builder.and_(builder.bitcast(value, _INTEGERS), _INTEGERS([2**63 - 1] * WIDTH))
    larger = _call(builder, f"llvm.smax.v{WIDTH}i64", _INTEGERS, builder.bitcast(so_far, _INTEGERS), unsigned)
    return builder.bitcast(larger, _DOUBLES)


@_operation(types.float64)
def largest(builder: Any, magnitudes: Any) -> Any:
    """The maximum over the lanes, which must not be negative. NaN counts as the largest."""
    name = f"llvm.vector.reduce.smax.v{WIDTH}i64"
    return builder.bitcast(
        _call(builder, name, ir.IntType(64), builder.bitcast(magnitudes, _INTEGERS)), ir.DoubleType()
    )


@_operation(types.float64)
def total(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.vector.reduce.fadd.v{WIDTH}f64", ir.DoubleType(), ir.DoubleType()(0.0), value)


@_operation(_LANES)
def to_exponent(builder: Any, value: Any) -> Any:
    """The float whose exponent field is the low bits of `value`'s mantissa."""
    return builder.bitcast(builder.shl(builder.bitcast(value, _INTEGERS), _INTEGERS([52] * WIDTH)), _DOUBLES)


def _define(instruction: str, *symbols: Any) -> None:
    """Overload Python operators with an LLVM instruction, for two vectors or a vector and a scalar."""

    def typer(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) and {left, right} <= {_LANES, types.float64} else None

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in operands), flags=_CONTRACT)

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for kinds in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
            lower_builtin(symbol, *kinds)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
