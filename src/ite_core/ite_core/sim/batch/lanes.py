"""A Numba type that holds one small vector for each of ``WIDTH`` robots at once.

A ``Lanes`` value of size n is n LLVM vectors of ``WIDTH`` float32. Physics written with it reads
as if for one robot, yet every operation is a SIMD instruction by construction: nothing depends on
the auto-vectoriser, and LLVM splits the vectors to fit any CPU. Lanes never mix, so a robot's
result does not depend on its neighbours.

Arithmetic is element-wise. Plain numbers and values of size 1 broadcast. A comparison gives 1.0 or
0.0. ``v[2]`` and ``v[:3]`` take constant indices. All of this exists only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer, infer_global, signature
from numba.extending import lower_builtin, models, register_model


def _has_avx512() -> bool:
    features = config.CPU_FEATURES  # type: ignore[attr-defined]
    return "+avx512f" in (get_host_cpu_features() if features is None else features)


# A value that takes two registers runs out of them: with AVX2, 16 lanes are 12 % slower than 8.
WIDTH = 16 if _has_avx512() else 8

Lanes: TypeAlias = Any

VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
# The only liberties taken with IEEE arithmetic: fused multiply-add, and the sign of zero.
FUSE = ("contract", "nsz")

# Nothing calls these from Python, and the kernel allocates nothing, so it counts no references.
_BARE: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
# The decorator of a step of the engine, which is merged into the kernel that calls it.
inlined: Callable[..., Any] = njit(forceinline=True, error_model="numpy", **_BARE)
# An intrinsic is called without its first parameter, which Numba's annotations do not say.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic


class LanesType(types.Type):
    def __init__(self, size: int) -> None:
        self.size = size
        super().__init__(name=f"Lanes{size}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.ArrayType(VECTOR, lanes.size))


def _size(kind: Any) -> int:
    return kind.size if isinstance(kind, LanesType) else 1


def unpack(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The LLVM vectors of a value; a plain number is copied to every lane."""
    if isinstance(kind, LanesType):
        return [builder.extract_value(value, index) for index in range(kind.size)]
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))]


def _unpack_all(context: Any, builder: Any, call: Any, values: Any) -> list[list[Any]]:
    """Every argument's vectors, broadcast to the size of the largest."""
    size = max(_size(kind) for kind in call.args)
    parts = [unpack(context, builder, *pair) for pair in zip(call.args, values, strict=True)]
    return [part * (size // len(part)) for part in parts]


def pack(builder: Any, vectors: list[Any]) -> Any:
    return cgutils.pack_array(builder, vectors, VECTOR)


def _broadcast_type(kinds: Any) -> LanesType | None:
    if not any(isinstance(kind, LanesType) for kind in kinds):
        return None
    if not all(isinstance(kind, LanesType | types.Number) for kind in kinds):
        return None
    sizes = {_size(kind) for kind in kinds}
    return LanesType(max(sizes)) if len(sizes - {1}) <= 1 else None


def _elementwise(function: Callable[..., Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach Numba that ``function`` is ``emit(builder, *vectors)`` on each element."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, _keywords: Any) -> Any:
            result = _broadcast_type(kinds)
            return result and signature(result, *kinds)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        columns = zip(*_unpack_all(context, builder, call, values), strict=True)
        return pack(builder, [emit(builder, *column) for column in columns])

    patterns: list[tuple[type, ...]] = [(LanesType,) * arity]
    if arity > 1:
        patterns += [(LanesType, types.Number), (types.Number, LanesType)]
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        full_name = f"llvm.{name}.v{WIDTH}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [vector]
        )

    return emit


def _less(builder: Any, left: Any, right: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered("<", left, right), VECTOR)


def maximum(left: Lanes, right: Lanes) -> Lanes:
    raise NotImplementedError("only in compiled code")


def minimum(left: Lanes, right: Lanes) -> Lanes:
    raise NotImplementedError("only in compiled code")


def sqrt(value: Lanes) -> Lanes:
    raise NotImplementedError("only in compiled code")


def floor(value: Lanes) -> Lanes:
    raise NotImplementedError("only in compiled code")


for _function in (operator.add, operator.iadd):
    _elementwise(_function, 2, lambda ir_, a, b: ir_.fadd(a, b, flags=FUSE))
for _function in (operator.sub, operator.isub):
    _elementwise(_function, 2, lambda ir_, a, b: ir_.fsub(a, b, flags=FUSE))
for _function in (operator.mul, operator.imul):
    _elementwise(_function, 2, lambda ir_, a, b: ir_.fmul(a, b, flags=FUSE))
_elementwise(operator.truediv, 2, lambda ir_, a, b: ir_.fdiv(a, b))
_elementwise(operator.neg, 1, lambda ir_, a: ir_.fneg(a, flags=FUSE))
_elementwise(operator.lt, 2, _less)
_elementwise(operator.gt, 2, lambda ir_, a, b: _less(ir_, b, a))
_elementwise(maximum, 2, lambda ir_, a, b: ir_.select(ir_.fcmp_ordered(">", a, b), a, b))
_elementwise(minimum, 2, lambda ir_, a, b: ir_.select(ir_.fcmp_ordered("<", a, b), a, b))
_elementwise(abs, 1, llvm_function("fabs"))
_elementwise(sqrt, 1, llvm_function("sqrt"))
_elementwise(floor, 1, llvm_function("floor"))


def _chosen(items: Any, index: int | slice) -> list[Any]:
    return list(items[index]) if isinstance(index, slice) else [items[index]]


@infer
class _Indexing(AbstractTemplate):
    key = "static_getitem"

    def generic(self, kinds: Any, _keywords: Any) -> Any:
        lanes, index = kinds
        if not isinstance(lanes, LanesType):
            return None
        return signature(LanesType(len(_chosen(range(lanes.size), index))), *kinds)


@lower_builtin("static_getitem", LanesType, types.IntegerLiteral)
@lower_builtin("static_getitem", LanesType, types.SliceLiteral)
def _index(context: Any, builder: Any, call: Any, values: Any) -> Any:
    vectors = unpack(context, builder, call.args[0], values[0])
    return pack(builder, _chosen(vectors, values[1]))


@intrinsic
def vec(_typing: Any, *parts: Any) -> Any:
    """Numbers and vectors, end to end."""

    def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        pairs = zip(parts, cgutils.unpack_tuple(builder, values[0]), strict=True)
        return pack(builder, [v for pair in pairs for v in unpack(context, builder, *pair)])

    result = LanesType(sum(_size(part) for part in parts))
    return result(types.StarArgTuple.from_types(parts)), lower


@intrinsic
def dot(_typing: Any, left: Any, right: Any) -> Any:
    """The scalar product."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(*_unpack_all(context, builder, call, values), strict=True)
        products = [builder.fmul(a, b, flags=FUSE) for a, b in pairs]
        # Sums of three side by side wait less on each other than one long sum.
        while len(products) > 1:
            groups = [products[start : start + 3] for start in range(0, len(products), 3)]
            products = [_sum(builder, group) for group in groups]
        return pack(builder, products)

    return _broadcast_type((left, right)) and (LanesType(1)(left, right), lower)


def _sum(builder: Any, terms: list[Any]) -> Any:
    total = terms[0]
    for term in terms[1:]:
        total = builder.fadd(term, total, flags=FUSE)
    return total


@intrinsic
def where(_typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """``if_true`` in the lanes where the condition is not 0, ``if_false`` in the others."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        columns = zip(*_unpack_all(context, builder, call, values), strict=True)
        return pack(builder, [builder.select(_is_set(builder, c), a, b) for c, a, b in columns])

    result = _broadcast_type((condition, if_true, if_false))
    return result and (result(condition, if_true, if_false), lower)


def _is_set(builder: Any, vector: Any) -> Any:
    return builder.fcmp_unordered("!=", vector, VECTOR(None))


@intrinsic
def any_lane(_typing: Any, condition: Any) -> Any:
    """Whether a condition holds for any robot: only for skipping work that would change nothing."""

    def lower(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        flags = _is_set(builder, builder.extract_value(values[0], 0))
        bits = builder.bitcast(flags, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), lower
