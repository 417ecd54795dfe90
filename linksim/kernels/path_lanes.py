"""Vectors for a list decoder, with a path in each lane, of any width and of several element types.

The width comes from the array that a vector is loaded from, so one kernel serves every list size. An
operation takes the type of its first vector, and a number in place of a vector stands for itself in all
lanes. Lanes form groups, whose size is a power of two: each group is the list of one frame.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .records import Rows
from .vectors import Vector, aligned_empty, call, constant, shuffle, spread

WIDTH, MOST_LANES = 32, 256
LARGEST = 2**15 - 1  # of a 16-bit value, whose negative must fit too
WORST = 2**21  # of a path metric, which shares 32 bits with a lane's number while it is sorted

_SHORT, _LONG, _FLOAT = ir.IntType(16), ir.IntType(32), ir.FloatType()


@cache
def _row(kind: Any, width: int) -> np.dtype[Any]:
    return np.dtype([("lane", kind, (width,))])


def lane_rows(count: int, width: int = WIDTH, kind: Any = np.int16) -> Rows:
    """Empty vectors of int16, int32 or float32. A kernel reaches one value as `rows[i].lane[j]`."""
    row = _row(kind, width)
    return aligned_empty(count * row.itemsize, np.uint8).view(row)  # type: ignore[no-any-return]


def _vector_of(argument: Any) -> Vector:
    if isinstance(argument, Vector):
        return argument
    lane = argument.dtype.typeof("lane")
    return Vector({types.int16: _SHORT, types.int32: _LONG, types.float32: _FLOAT}[lane.dtype], lane.shape[0])


def _operation(
    count: int, emit: Callable[..., Any], result: Any = None, numbers: tuple[int, ...] = ()
) -> Any:
    """An intrinsic whose body is `emit(builder, *arguments)`. The arguments in `numbers` stay numbers.

    `result` is a Numba type, an element type, or None for the type of the first vector.
    """

    def typed(*given: Any) -> Any:
        first = _vector_of(next(kind for kind in given if isinstance(kind, Vector | types.Array)))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def lowered(index: int, kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    data = context.make_array(kind)(context, builder, value).data
                    return builder.bitcast(data, _vector_of(kind).llvm.as_pointer())
                if isinstance(kind, Vector):
                    return value
                is_real = first.llvm.element == _FLOAT and index not in numbers
                value = context.cast(builder, value, kind, types.float32 if is_real else types.int64)
                if index in numbers:
                    return value
                return spread(builder, first.llvm, builder.trunc(value, first.llvm.element))

            value = emit(builder, *map(lowered, range(count), signature.args, values))
            return context.get_dummy_value() if result is types.void else value

        returned = Vector(result, first.llvm.count) if isinstance(result, ir.Type) else result
        return (first if returned is None else returned)(*given), generate

    # Numba reads the number of arguments off the typing function.
    by_count = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(by_count[count - 1])


def _like(value: Any, element: Any) -> Any:
    return ir.VectorType(element, value.type.count)


def _all(value: Any, number: float) -> Any:
    return constant(value.type, number)


def _named(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _builtin(name: str) -> Any:
    return _operation(2, lambda builder, a, b: call(builder, name, a, b))


def _negate_where(builder: Any, value: Any, sign: Any) -> Any:
    return builder.select(builder.icmp_signed("<", sign, _all(sign, 0)), builder.neg(value), value)


def _saturate(builder: Any, value: Any) -> Any:
    value = call(builder, "smin", call(builder, "smax", value, _all(value, -LARGEST)), _all(value, LARGEST))
    return builder.trunc(value, _like(value, _SHORT))


def _scale(builder: Any, value: Any, factor: Any) -> Any:
    product = call(builder, "rint", builder.fmul(builder.sitofp(value, factor.type), factor))
    return _saturate(builder, builder.fptosi(product, _like(value, _LONG)))


def _any_less(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(a.type.count))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _pick_near(builder: Any, value: Any, places: Any) -> Any:
    """AVX2's shuffle of 16 lanes. It reaches only the eight in the same 128 bits."""
    pairs = builder.add(
        builder.mul(builder.and_(places, _all(places, 7)), _all(places, 0x202)), _all(places, 0x100)
    )
    as_bytes = (builder.bitcast(vector, ir.VectorType(ir.IntType(8), 32)) for vector in (value, pairs))
    return builder.bitcast(_named(builder, "llvm.x86.avx2.pshuf.b", *as_bytes), places.type)


def _pick_16(builder: Any, value: Any, places: Any) -> Any:
    """To reach all the values, each quarter of them is tried."""
    result = _all(places, 0)
    for first in range(0, WIDTH, 8):
        quarter = shuffle(builder, value, value, [*range(first, first + 8)] * 2)
        here = builder.icmp_signed(">=", places, _all(places, first))
        result = builder.select(here, _pick_near(builder, quarter, places), result)
    return result


def _features() -> list[str]:
    return str(cpu_target.target_context.codegen().magic_tuple()[2]).split(",")


def _halves(builder: Any, value: Any) -> list[Any]:
    return [shuffle(builder, value, value, range(at, at + 16)) for at in (0, 16)]


def _permute(builder: Any, value: Any, places: Any) -> Any:
    """LLVM has no shuffle by a vector of places, so this names the processor's own, where it knows one."""
    width, features = value.type.count, _features()
    if width == WIDTH and "+avx512bw" in features:
        return _named(builder, "llvm.x86.avx512.permvar.hi.512", value, places)
    if width == WIDTH and "+avx2" in features:
        low, high = (_pick_16(builder, value, half) for half in _halves(builder, places))
        return shuffle(builder, low, high, range(WIDTH))
    slots = [cgutils.alloca_once_value(builder, vector) for vector in (value, places, value)]
    source, index, target = (builder.bitcast(s, s.allocated_type.element.as_pointer()) for s in slots)
    with cgutils.for_range(builder, _LONG(width)) as loop:
        place = builder.load(builder.gep(index, [loop.index]))
        builder.store(builder.load(builder.gep(source, [place])), builder.gep(target, [loop.index]))
    return builder.load(slots[2])


def _permute_groups(builder: Any, value: Any, places: Any, group: Any) -> Any:
    """With AVX2, groups of up to eight lanes take two shuffles in place of eight."""
    if value.type.count != WIDTH or "+avx512bw" in _features() or "+avx2" not in _features():
        return _permute(builder, value, places)
    result = cgutils.alloca_once(builder, value.type)
    with builder.if_else(builder.icmp_signed("<=", group, group.type(8))) as (small, large):
        with small:
            pairs = zip(_halves(builder, value), _halves(builder, places), strict=True)
            low, high = (_pick_near(builder, *pair) for pair in pairs)
            builder.store(shuffle(builder, low, high, range(WIDTH)), result)
        with large:
            builder.store(_permute(builder, value, places), result)
    return builder.load(result)


def _partner(builder: Any, value: Any, mask: int) -> Any:
    return shuffle(builder, value, value, [lane ^ mask for lane in range(value.type.count)])


def _by_doubling(builder: Any, values: list[Any], group: Any, double: Any, finish: Any) -> Any:
    """Apply `double(value, size)` for the sizes 2, 4, … up to `group`, and then `finish(*values, group)`."""
    done, size = builder.append_basic_block(), 1
    results = []
    while True:
        results.append((finish(*values, size), builder.block))
        if (size := 2 * size) > values[0].type.count:
            break
        more = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", group, group.type(size)), done, more)
        builder.position_at_end(more)
        values = [double(value, size) for value in values]
    builder.branch(done)
    builder.position_at_end(done)
    chosen = builder.phi(values[0].type)
    for result, block in results:
        chosen.add_incoming(result, block)
    return chosen


def _group_maximum(builder: Any, value: Any, group: Any) -> Any:
    def double(value: Any, size: int) -> Any:
        return call(builder, "smax", value, _partner(builder, value, size // 2))

    return _by_doubling(builder, [value], group, double, lambda value, _: value)


def _lower_half(builder: Any, a: Any, b: Any, group: Any) -> Any:
    """Batcher's bitonic network sorts both. The lesser of one and the other reversed is the lower half."""
    width = a.type.count

    def double(value: Any, size: int) -> Any:
        for mask in (size - 1, *(size >> shift for shift in range(2, size.bit_length()))):
            other, upper = _partner(builder, value, mask), 1 << mask.bit_length() - 1
            low, high = (call(builder, name, value, other) for name in ("smin", "smax"))
            value = shuffle(builder, low, high, [lane + width * bool(lane & upper) for lane in range(width)])
        return value

    def finish(a: Any, b: Any, size: int) -> Any:
        return call(builder, "smin", a, _partner(builder, b, size - 1))

    return _by_doubling(builder, [a, b], group, double, finish)


load = _operation(2, lambda b, rows, i: b.load(b.gep(rows, [i]), align=1), numbers=(1,))
store = _operation(3, lambda b, rows, i, v: b.store(v, b.gep(rows, [i]), align=1), types.void, numbers=(1,))
filled = _operation(2, lambda b, like, value: value)  # filled(rows or vector, number)
lane_numbers = _operation(1, lambda b, like: like.type(list(range(like.type.count))))

plus, minus = _operation(2, ir.IRBuilder.add), _operation(2, ir.IRBuilder.sub)  # these wrap
add_saturated, minimum, maximum = _builtin("sadd.sat"), _builtin("smin"), _builtin("smax")
both, either, xor = (_operation(2, emit) for emit in (ir.IRBuilder.and_, ir.IRBuilder.or_, ir.IRBuilder.xor))
shift_left, shift_right = _operation(2, ir.IRBuilder.shl), _operation(2, ir.IRBuilder.ashr)
negate_where = _operation(2, _negate_where)  # negate_where(value, sign): -value in the lanes where sign < 0
magnitude = _operation(1, lambda b, value: _negate_where(b, value, value))
# choose(a, b, x): a in the lanes where x > 0, and b in the others
choose = _operation(3, lambda builder, a, b, x: builder.select(builder.icmp_signed(">", x, _all(x, 0)), a, b))
any_less = _operation(2, _any_less, types.boolean)

widen = _operation(1, lambda b, value: b.sext(value, _like(value, _LONG)), _LONG)
narrow = _operation(1, _saturate, _SHORT)
add_reals, multiply_reals = _operation(2, ir.IRBuilder.fadd), _operation(2, ir.IRBuilder.fmul)
scale = _operation(2, _scale)  # scale(shorts, floats): rounded and saturated, for products within ±2³¹

permute = _operation(2, _permute)  # permute(value, places)[i] is value[places[i]]
# The same, if each place is in its lane's group
permute_groups = _operation(3, _permute_groups, numbers=(2,))
group_maximum = _operation(2, _group_maximum, numbers=(1,))  # (value, group size): in each lane of the group
lower_half = _operation(3, _lower_half, numbers=(2,))  # (a, b, group size): the least of each group's values
