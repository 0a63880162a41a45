"""Where lanes are kept: rows of NumPy arrays, and lists on the stack."""

import itertools
from typing import Any

from numba import types
from numba.core import cgutils

from ite_core.sim.batch.lanes import VECTOR, WIDTH, LanesType, intrinsic, pack, unpack


def _row(context: Any, builder: Any, kind: Any, array: Any, first: Any, offset: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    row = builder.add(first, first.type(offset))
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, row.type(WIDTH))]), VECTOR.as_pointer()
    )


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic(prefer_literal=True)
def load(_typing: Any, array: Any, first: Any, size: Any) -> Any:
    """``size`` rows of a float32 array whose last axis is the lane, from flat row ``first``."""
    if not _holds_lanes(array) or not isinstance(size, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        rows = [
            _row(context, builder, array, values[0], values[1], k)
            for k in range(size.literal_value)
        ]
        return pack(builder, [builder.load(row, align=4) for row in rows])

    return LanesType(size.literal_value)(array, types.intp, size), lower


@intrinsic
def store(_typing: Any, array: Any, first: Any, value: Any) -> Any:
    """The opposite of ``load``."""

    def lower(context: Any, builder: Any, _call: Any, values: Any) -> None:
        for offset, vector in enumerate(unpack(context, builder, value, values[2])):
            builder.store(
                vector, _row(context, builder, array, values[0], values[1], offset), align=4
            )

    return (types.void(array, types.intp, value), lower) if _holds_lanes(array) else None


@intrinsic(prefer_literal=True)
def slots(_typing: Any, count: Any, initial: Any) -> Any:
    """``count`` copies of a value on the calling function's stack, to index like a list."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        data = context.data_model_manager[initial].as_data(builder, values[1])
        memory = cgutils.alloca_once(builder, data.type, size=count.literal_value)
        with cgutils.for_range(builder, cgutils.intp_t(count.literal_value)) as loop:
            builder.store(data, builder.gep(memory, [loop.index]))
        return memory

    return types.CPointer(initial)(count, initial), lower


def reader(record: Any, sizes: tuple[int, ...]) -> Any:
    """Like ``load``, for a named tuple whose fields have these sizes. Unused ones cost nothing."""

    @intrinsic
    def read(_typing: Any, array: Any, first: Any) -> Any:
        kind = types.BaseTuple.from_types([LanesType(size) for size in sizes], record)

        def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
            offsets = itertools.count()
            rows = (_row(context, builder, array, values[0], values[1], k) for k in offsets)
            parts = [[builder.load(next(rows), align=4) for _ in range(size)] for size in sizes]
            return context.make_tuple(builder, kind, [pack(builder, part) for part in parts])

        return (kind(array, types.intp), lower) if _holds_lanes(array) else None

    return read
