"""Vectors of floats, for kernels whose loops are too short for numba to vectorise.

They exist only inside kernels, where ``+ - * /`` work on them and on numbers. Loads
and stores take a C-contiguous array and an index into its flat form, left unchecked.
"""

import ctypes
import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)


def _count_lanes() -> int:
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on every system.
            features = ""
    return 16 if "+avx512f" in features else 8


LANES = _count_lanes()  # LLVM splits a vector where registers are narrower still.
PAIR = 2 * LANES  # The floats of a complex vector: all real parts, then all imaginary.
STRIP = 32  # The floats of several vectors that are handled as one.
OCTET = 8  # The floats of a short vector, of which a strip holds four on any CPU.

_BITS_OF_ROOT_HALF = 0x3F3504F3
_INT = ir.IntType(32)
_FUSED = ("contract",)  # A product and a sum may become one instruction.


def aligned(*shape: int, dtype: Any = np.float32) -> np.ndarray:
    """Return an empty array on a cache line, with room for a last store to overrun."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.empty(size + 64 + 4 * STRIP, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(spare.data))  # Quickest so.
    return np.ndarray(shape, dtype, spare, -address % 64)


def in_whole_vectors(values: np.ndarray) -> np.ndarray:
    """Return values as float32, with zeros that fill up their last axis's vectors."""
    *shape, count = values.shape
    padded = np.zeros((*shape, -(-count // LANES) * LANES), np.float32)
    padded[..., :count] = values
    return padded


class _Real(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"mne_tablpac_vector{width}")
        self.width = width


class _Complex(types.Type):
    width = LANES


def _floats(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


_VECTOR, _STRIP, _COMPLEX = _Real(LANES), _Real(STRIP), _Complex("mne_tablpac_complex")
register_model(_Real)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _floats(kind.width))
)
register_model(_Complex)(
    lambda manager, kind: models.StructModel(
        manager, kind, [("real", _VECTOR), ("imag", _VECTOR)]
    )
)
make_attribute_wrapper(_Complex, "real", "real")
make_attribute_wrapper(_Complex, "imag", "imag")


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(order))(order))


def _split(context: Any, builder: Any, kind: Any, value: Any, width: int) -> list[Any]:
    """Return a vector's or a number's real part, and any imaginary part, as vectors."""
    if isinstance(kind, _Real):
        return [value]
    if isinstance(kind, _Complex):
        return cgutils.unpack_tuple(builder, value, 2)
    if isinstance(kind, types.Complex):
        value = context.cast(builder, value, kind, types.complex64)
        numbers = cgutils.unpack_tuple(builder, value, 2)
    else:
        numbers = [context.cast(builder, value, kind, types.float32)]
    empty = _floats(width)(ir.Undefined)
    firsts = [builder.insert_element(empty, number, _INT(0)) for number in numbers]
    return [_shuffle(builder, first, first, [0] * width) for first in firsts]


def _join(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return cgutils.make_anonymous_struct(builder, parts)


def _type_result(name: str, a: Any, b: Any) -> Any:
    """Return the type of an operation, or None if it is none of ours."""
    vectors = [kind for kind in (a, b) if isinstance(kind, _Real | _Complex)]
    if len({kind.width for kind in vectors}) != 1:
        return None
    is_complex = [isinstance(kind, _Complex | types.Complex) for kind in (a, b)]
    if not any(is_complex):
        return vectors[0]
    is_defined = {"fmul": True, "fdiv": not is_complex[1]}.get(name, all(is_complex))
    return _COMPLEX if is_defined else None


def _define_operator(name: str, operation: Callable[..., Any]) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (
            _split(context, builder, *operand, signature.return_type.width)
            for operand in zip(signature.args, args, strict=True)
        )
        apply = functools.partial(getattr(builder, name), flags=_FUSED)
        if name in ("fadd", "fsub"):
            return _join(builder, list(map(apply, a, b)))
        parts = [apply(x, y) for x in a for y in b]
        if len(parts) == 4:
            real = builder.fsub(parts[0], parts[3], flags=_FUSED)
            parts = [real, builder.fadd(parts[1], parts[2], flags=_FUSED)]
        return _join(builder, parts)

    type_callable(operation)(lambda _: lambda a, b: _type_result(name, a, b))
    for kinds in itertools.product((_Real, _Complex, types.Number), repeat=2):
        if kinds != (types.Number, types.Number):
            lower_builtin(operation, *kinds)(generate)


for _name, _operation in [
    ("fadd", operator.add),
    ("fadd", operator.iadd),
    ("fsub", operator.sub),
    ("fmul", operator.mul),
    ("fdiv", operator.truediv),
]:
    _define_operator(_name, _operation)


def _holds(array: Any, dtype: Any) -> bool:
    return (array.dtype, array.layout) == (dtype, "C")


def _pointer(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), kind.as_pointer())


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    symbol = f"llvm.{name}.v{LANES}f32"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, symbol), args
    )


def _loader(kind: Any) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = _pointer(context, builder, signature, args, _floats(kind.width))
            places = [builder.gep(first, [_INT(i)]) for i in range(2)]
            places = places if kind is _COMPLEX else places[:1]
            return _join(builder, [builder.load(place, align=4) for place in places])

        if not _holds(array, types.float32):
            return None
        return kind(array, types.intp), generate

    return load


# Each returns the floats from ``array.flat[at]`` on: LANES, STRIP or PAIR of them.
load, load_strip, load_complex = map(_loader, (_VECTOR, _STRIP, _COMPLEX))
load_octet = _loader(_Real(OCTET))


@intrinsic
def store(typing: Any, array: Any, at: Any, vector: Any) -> Any:
    """Write a vector from ``array.flat[at]`` on.

    Float32 gets it as it was loaded, complex64 gets ordinary complex numbers, and uint8
    gets the whole part of each lane.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        parts = _split(context, builder, vector, args[2], vector.width)
        if array.dtype == types.complex64:
            order = [lane + half for lane in range(LANES) for half in (0, LANES)]
            parts = [_shuffle(builder, parts[0], parts[1], order)]
        elif array.dtype == types.uint8:
            whole = builder.fptosi(parts[0], ir.VectorType(_INT, LANES))
            parts = [builder.trunc(whole, ir.VectorType(ir.IntType(8), LANES))]
        first = _pointer(context, builder, signature, args, parts[0].type)
        for i, part in enumerate(parts):
            builder.store(part, builder.gep(first, [_INT(i)]), align=1)

    other = types.complex64 if vector == _COMPLEX else types.uint8
    if not (_holds(array, types.float32) or _holds(array, other)):
        return None
    return types.void(array, types.intp, vector), generate


@intrinsic
def gather(typing: Any, array: Any, places: Any, shift: Any) -> Any:
    """Return ``array.flat[places[:LANES] + shift]`` of complex64 as a vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.IntType(64)  # One complex number.
        first = _pointer(context, builder, signature, args[::2], whole)
        indices = context.make_array(places)(context, builder, args[1]).data
        found = ir.VectorType(whole, LANES)(ir.Undefined)
        for lane in map(_INT, range(LANES)):
            index = builder.load(builder.gep(indices, [lane]))
            number = builder.load(builder.gep(first, [index]), align=4)
            found = builder.insert_element(found, number, lane)
        found = builder.bitcast(found, _floats(PAIR))
        halves = ([*range(part, PAIR, 2)] for part in (0, 1))
        return _join(builder, [_shuffle(builder, found, found, h) for h in halves])

    if not (_holds(array, types.complex64) and _holds(places, types.intp)):
        return None
    return _COMPLEX(array, places, types.intp), generate


def _filler(kind: Any) -> Any:
    @intrinsic
    def fill(typing: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _join(builder, _split(context, builder, number, args[0], kind.width))

        return (_COMPLEX if isinstance(number, types.Complex) else kind)(
            number
        ), generate

    return fill


# Each returns a number in every lane. A complex number makes a complex vector.
fill, fill_strip = map(_filler, (_VECTOR, _STRIP))


@intrinsic
def times_i(typing: Any, z: Any) -> Any:
    """Return ``1j * z``, which needs no multiplication."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, imag = cgutils.unpack_tuple(builder, args[0], 2)
        return _join(builder, [builder.fneg(imag), real])

    return _COMPLEX(_COMPLEX), generate


@intrinsic
def conjugate(typing: Any, z: Any) -> Any:
    """Return the complex conjugate."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, imag = cgutils.unpack_tuple(builder, args[0], 2)
        return _join(builder, [real, builder.fneg(imag)])

    return _COMPLEX(_COMPLEX), generate


@intrinsic
def total(typing: Any, z: Any) -> Any:
    """Return the sum of a complex vector's lanes."""

    def add_up(builder: Any, lanes: Any) -> Any:
        while half := lanes.type.count // 2:
            orders = ([*range(first, first + half)] for first in (0, half))
            lanes = builder.fadd(*(_shuffle(builder, lanes, lanes, o) for o in orders))
        return builder.extract_element(lanes, _INT(0))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[0], 2)
        return _join(builder, [add_up(builder, part) for part in parts])

    return types.complex64(_COMPLEX), generate


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    """Return the square root."""
    return _VECTOR(_VECTOR), lambda _, builder, __, args: _call(builder, "sqrt", *args)


@intrinsic
def copy_sign(typing: Any, a: Any, b: Any) -> Any:
    """Return ``a`` with the sign of ``b``."""
    signature = _VECTOR(_VECTOR, _VECTOR)
    return signature, lambda _, builder, __, args: _call(builder, "copysign", *args)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """Return the lesser of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return _VECTOR(_VECTOR, _VECTOR), generate


@intrinsic
def wrap(typing: Any, a: Any) -> Any:
    """Return ``a`` less its nearest whole number, for any ``a`` under 4 million."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        huge = _floats(LANES)(1.5 * 2**23)  # A float of this size has no fraction.
        return builder.fsub(args[0], builder.fsub(builder.fadd(args[0], huge), huge))

    return _VECTOR(_VECTOR), generate


@intrinsic
def log(typing: Any, a: Any) -> Any:
    """Return the natural logarithm. That of 0 is finite, so 0 · log 0 is 0.

    LLVM's own would call the C library once for each lane.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # a = m · 2^e with m within a factor √2 of 1, and log m = 2 atanh z.
        floats, integers = _floats(LANES), ir.VectorType(_INT, LANES)
        bits, shift = builder.bitcast(args[0], integers), integers(23)
        e = builder.ashr(builder.sub(bits, integers(_BITS_OF_ROOT_HALF)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(e, shift)), floats)
        z = builder.fdiv(builder.fsub(m, floats(1.0)), builder.fadd(m, floats(1.0)))
        squared, series = builder.fmul(z, z), floats(2 / 9)
        for power in (7, 5, 3, 1):
            series = _call(builder, "fmuladd", series, squared, floats(2 / power))
        whole = builder.fmul(builder.sitofp(e, floats), floats(math.log(2)))
        return _call(builder, "fmuladd", series, z, whole)

    return _VECTOR(_VECTOR), generate
