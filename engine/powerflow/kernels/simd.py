"""A number type for kernels that holds one value for each of `LANES` cases.

It is an LLVM vector, so arithmetic on it is SIMD on any processor, whatever the optimiser can
prove about aliasing. Lanes never mix, which is why a case cannot depend on its neighbours.
An array of them has shape (rows, LANES), in single or double precision. These functions exist
only inside kernels.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from engine.core.compiled import kernel

LANES = 8

# For a kernel that only other kernels call, and that allocates nothing. It has no wrapper for
# Python, which would slow compiling, and it counts no references to its arrays.
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
inner_kernel = kernel(**_INNER)
inlined_kernel = kernel(**_INNER, forceinline=True)


class Lanes(types.Type):  # type: ignore[misc]
    """The numba type of `LANES` floats of one precision."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")

    @property
    def vector(self) -> Any:
        """Its LLVM type."""
        return ir.VectorType(
            ir.DoubleType() if self.dtype.bitwidth == 64 else ir.FloatType(), LANES
        )


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _converted(context: Any, builder: Any, value: Any, source: Any, target: Lanes) -> Any:
    """Change the precision of lanes, or repeat a scalar in all of them."""
    if source == target:
        return value
    if isinstance(source, Lanes):
        resize = builder.fpext if target.dtype.bitwidth == 64 else builder.fptrunc
        return resize(value, target.vector)
    scalar, index = context.cast(builder, value, source, target.dtype), ir.IntType(32)
    first = builder.insert_element(target.vector(ir.Undefined), scalar, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    vector = Lanes(signature.args[0].dtype).vector
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [row])


def _get(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return Lanes(array.dtype)(array, row), generate


def _put(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored = _converted(context, builder, arguments[2], value, Lanes(array.dtype))
        builder.store(stored, _address(context, builder, signature, arguments), align=4)

    return types.void(array, row, value), generate


def _sqrt(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(value.vector, [value.vector])
        name = f"llvm.sqrt.v{LANES}f{value.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return value(value), generate


def _largest(_: Any, so_far: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Without their sign, floats order as their bits do, with NaN above infinity.
        width = so_far.dtype.bitwidth
        bits = ir.VectorType(ir.IntType(width), LANES)
        old = builder.bitcast(arguments[0], bits)
        new = builder.bitcast(_converted(context, builder, arguments[1], value, so_far), bits)
        new = builder.and_(new, bits([2 ** (width - 1) - 1] * LANES))
        larger = builder.select(builder.icmp_signed(">", new, old), new, old)
        return builder.bitcast(larger, so_far.vector)

    return so_far(so_far, value), generate


get: Any = intrinsic(_get)  # get(array, row)
put: Any = intrinsic(_put)  # put(array, row, lanes or a scalar)
sqrt: Any = intrinsic(_sqrt)
largest: Any = intrinsic(_largest)  # largest(so_far, value) is max(so_far, |value|), keeping NaN


def _define(symbol: Any, instruction: str) -> None:
    """An operator on lanes and scalars. It takes the higher precision of the lanes it is given."""

    def result(left: Any, right: Any) -> Lanes | None:
        kinds = [kind for kind in (left, right) if isinstance(kind, Lanes)]
        return max(kinds, key=lambda kind: kind.dtype.bitwidth, default=None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (
            _converted(context, builder, value, kind, signature.return_type)
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return getattr(builder, instruction)(*operands, flags=["contract"])

    type_callable(symbol)(lambda _: result)
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
