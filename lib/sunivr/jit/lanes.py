"""A Numba number type that holds one value per trajectory in a SIMD register.

With it a kernel is written as plain complex arithmetic on one trajectory and runs on `width` of
them at once, without relying on the compiler to find the vectorisation. Real and imaginary parts
sit in separate registers. Lanes never mix, except in `total` and `any_lane`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, overload_attribute, register_model

Value = Any  # what only exists during compilation: lanes, LLVM values, Numba types
FUSE = ("contract",)  # allows fused multiply-adds; NaN and infinity keep their meaning
INT = ir.IntType(32)


class Lanes(types.Type):
    """`width` values of one `kind`, "mask", "real" or "complex", made of floats of `bits` bits."""

    def __init__(self, kind: str, width: int, bits: int = 64) -> None:
        self.kind, self.width, self.bits = kind, width, bits
        number = ir.DoubleType() if bits == 64 else ir.FloatType()
        self.vector = ir.VectorType(ir.IntType(1) if kind == "mask" else number, width)
        super().__init__(f"Lanes({kind}, {width}, {bits})")

    def holding(self, kind: str) -> "Lanes":
        return Lanes(kind, self.width, self.bits)

    def scalar(self, kind: str) -> Value:
        """The Numba type of one real or complex number at this precision."""
        return getattr(
            types, f"complex{2 * self.bits}" if kind == "complex" else f"float{self.bits}"
        )


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Value, lanes: Lanes) -> None:
        stored = ir.ArrayType(lanes.vector, 2) if lanes.kind == "complex" else lanes.vector
        super().__init__(manager, lanes, stored)


def _kind(value: Value) -> str:
    return getattr(value, "kind", "complex" if isinstance(value, types.Complex) else "real")


def _shaped(kind: str, like: Value) -> Lanes:
    """Lanes like the given ones, or a constant number of them in double precision."""
    return like.holding(kind) if isinstance(like, Lanes) else Lanes(kind, like.literal_value)


def _pick(builder: Value, vector: Value, indices: Value) -> Value:
    choice = ir.Constant(ir.VectorType(INT, len(indices)), list(indices))
    return builder.shuffle_vector(vector, vector, choice)


def _split(context: Value, builder: Value, kind: Value, value: Value, like: Lanes) -> list[Value]:
    """One vector for a real value, two for a complex one. A scalar fills every lane."""
    if not isinstance(kind, Lanes):
        value = context.cast(builder, value, kind, like.scalar(_kind(kind)))
    parts = (
        [builder.extract_value(value, i) for i in (0, 1)] if _kind(kind) == "complex" else [value]
    )
    if isinstance(kind, Lanes):
        return parts
    blank = ir.Constant(like.holding("real").vector, ir.Undefined)
    return [
        _pick(builder, builder.insert_element(blank, x, INT(0)), [0] * like.width) for x in parts
    ]


def _join(context: Value, builder: Value, kind: Value, parts: list[Value]) -> Value:
    if isinstance(kind, types.Complex):
        return cgutils.make_anonymous_struct(builder, parts)
    return cgutils.pack_array(builder, parts) if _kind(kind) == "complex" else parts[0]


def _elementwise(kind: str = "", *operators: Value) -> Callable[[Value], Value]:
    """Let compiled code call a function that emits LLVM for lanes, or use it as `operators`.

    The result is of `kind`; by default complex if any argument is, and otherwise real.
    """

    def define(emit: Value) -> Value:
        class Typing(AbstractTemplate):
            def generic(self, args: Value, kws: Value) -> Value:
                lanes = [arg for arg in args if isinstance(arg, Lanes)]
                if not lanes or not all(isinstance(a, Lanes | types.Number) for a in args):
                    return None
                common = "complex" if "complex" in map(_kind, args) else "real"
                return lanes[0].holding(kind or common)(*args)

        def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
            result = signature.return_type
            split = [_split(context, builder, *a, result) for a in zip(signature.args, args)]
            return _join(context, builder, result, emit(builder, *split))

        for function in operators:
            infer_global(function)(Typing)
            for pair in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
                lower_builtin(function, *pair)(lower)
        if not operators:
            Typing.key = emit
            infer_global(emit, types.Function(Typing))
            lower_builtin(emit, types.VarArg(types.Any))(lower)
        return emit

    return define


def _alike(a: Value, b: Value) -> Value:
    """Pair the parts of two numbers, padding a real one with zero."""
    zero = ir.Constant(a[0].type, None)
    return zip(a + [zero] * (len(b) - len(a)), b + [zero] * (len(a) - len(b)))


@_elementwise("", operator.add, operator.iadd)
def _add(builder: Value, a: Value, b: Value) -> Value:
    return [builder.fadd(x, y, flags=FUSE) for x, y in _alike(a, b)]


@_elementwise("", operator.sub, operator.isub)
def _subtract(builder: Value, a: Value, b: Value) -> Value:
    return [builder.fsub(x, y, flags=FUSE) for x, y in _alike(a, b)]


@_elementwise("", operator.mul, operator.imul)
def _multiply(builder: Value, a: Value, b: Value) -> Value:
    terms = [builder.fmul(x, y, flags=FUSE) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return _subtract(builder, terms[:1], terms[3:]) + _add(builder, terms[1:2], terms[2:3])


@_elementwise("", operator.truediv)
def _divide(builder: Value, a: Value, b: Value) -> Value:
    if len(b) == 2:
        a, b = _multiply(builder, a, conj(builder, b)), abs2(builder, b)
    return [builder.fdiv(x, b[0]) for x in a]


@_elementwise("mask", operator.le)
def _at_most(builder: Value, a: Value, b: Value) -> Value:
    return [builder.fcmp_ordered("<=", a[0], b[0])]  # false for NaN


@_elementwise("mask", operator.and_)
def _both(builder: Value, a: Value, b: Value) -> Value:
    return [builder.and_(a[0], b[0])]


@_elementwise()
def where(builder: Value, mask: Value, a: Value, b: Value) -> Value:
    return [builder.select(mask[0], x, y) for x, y in _alike(a, b)]


@_elementwise("real")
def maximum(builder: Value, a: Value, b: Value) -> Value:
    """The larger value, or `b` if either is NaN."""
    return where(builder, _at_most(builder, b, a), a, b)


@_elementwise("real")
def real(builder: Value, a: Value) -> Value:
    return a[:1]


@overload_attribute(Lanes, "real")
def _real_attribute(lanes: Value) -> Value:
    def get(lanes: Value) -> Value:  # Numba wants the same signature, annotations included
        return real(lanes)

    return get


@_elementwise("real")
def imag(builder: Value, a: Value) -> Value:
    return a[1:]


@_elementwise()
def conj(builder: Value, a: Value) -> Value:
    return [a[0], builder.fneg(a[1])]


@_elementwise()
def times_i(builder: Value, a: Value) -> Value:
    return [builder.fneg(a[1]), a[0]]


@_elementwise("real")
def abs2(builder: Value, a: Value) -> Value:
    return _add(builder, _multiply(builder, a[:1], a[:1]), _multiply(builder, a[1:], a[1:]))


@_elementwise("real")
def sqrt(builder: Value, a: Value) -> Value:
    kind = ir.FunctionType(a[0].type, [a[0].type])
    name = f"llvm.sqrt.v{a[0].type.count}f64"
    return [builder.call(cgutils.get_or_insert_function(builder.module, kind, name), a)]


@intrinsic(prefer_literal=True)
def fill(typing: Value, value: Value, like: Value) -> Value:
    """`value` in every lane."""
    result = _shaped(_kind(value), like)

    def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
        parts = _split(context, builder, value, args[0], result)
        return _join(context, builder, result, parts)

    return result(value, like), lower


@intrinsic(prefer_literal=True)
def load(typing: Value, array: Value, first: Value, width: Value) -> Value:
    """`width` consecutive numbers from flat index `first`; twice as many in single precision."""
    bits = getattr(array.dtype, "underlying_float", array.dtype).bitwidth
    result = Lanes(_kind(array.dtype), width.literal_value * 64 // bits, bits)

    def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
        parts = 1 + (result.kind == "complex")
        start = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        kind = Lanes("real", parts * result.width, bits).vector
        both = builder.load(builder.bitcast(start, kind.as_pointer()), align=8)
        split = [_pick(builder, both, range(i, kind.count, parts)) for i in range(parts)]
        return _join(context, builder, result, split)

    return result(array, types.intp, width), lower


@intrinsic
def lane(typing: Value, lanes: Value, index: Value) -> Value:
    """The value in one lane."""
    result = types.boolean if lanes.kind == "mask" else lanes.scalar(lanes.kind)

    def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
        parts = _split(context, builder, lanes, args[0], lanes)
        return _join(context, builder, result, [builder.extract_element(x, args[1]) for x in parts])

    return result(lanes, types.intp), lower


@intrinsic
def total(typing: Value, lanes: Value) -> Value:
    """The sum of complex lanes, always added in the same order."""

    def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
        parts, size = _split(context, builder, lanes, args[0], lanes), lanes.width
        while size := size // 2:
            halves = range(size), range(size, 2 * size)
            parts = [builder.fadd(*(_pick(builder, x, half) for half in halves)) for x in parts]
        scalars = [builder.extract_element(x, INT(0)) for x in parts]
        return _join(context, builder, signature.return_type, scalars)

    return lanes.scalar("complex")(lanes), lower


@intrinsic
def any_lane(typing: Value, mask: Value) -> Value:
    def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
        bits = ir.IntType(mask.width)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), lower


@intrinsic(prefer_literal=True)
def empty(typing: Value, shape: Value, like: Value) -> Value:
    """An uninitialised array whose elements are complex lanes."""
    result = types.Array(_shaped("complex", like), len(shape), "C")

    def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
        sizes = cgutils.unpack_tuple(builder, args[0])
        register = result.dtype.width * result.dtype.bits // 8
        strides = [cgutils.intp_t(2 * register)]
        for size in reversed(sizes):
            strides.insert(0, builder.mul(strides[0], size))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], register)
        array = context.make_array(result)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
        context.populate_array(
            array, data=data, shape=sizes, strides=strides[1:], itemsize=strides[-1], meminfo=memory
        )
        return array._getvalue()

    return result(types.UniTuple(types.intp, len(shape)), like), lower
