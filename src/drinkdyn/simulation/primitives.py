"""What the kernels are built from: arithmetic without branches, which LLVM can vectorise.

Every operation is exactly rounded, so a result does not depend on the width of the vectors.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

# Division by zero gives infinity, not an exception, and no kernel allocates or counts references.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
inline: Any = njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)

U = np.uint64
GOLDEN = U(0x9E3779B97F4A7C15)  # the step of SplitMix64
SIDE_BY_SIDE = 16  # runs that `tally` counts at once
_ONE, _ROOT_HALF = np.array([1.0, math.sqrt(0.5)]).view(U)
_ATANH = tuple(2 / (2 * k + 1) for k in reversed(range(10)))


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, without a branch."""
    kind = types.unliteral(yes)
    return kind(types.boolean, kind, kind), lambda _, code, __, args: code.select(*args)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, rounded once."""
    return types.float64(*[types.float64] * 3), lambda _, code, __, args: code.fma(*args)


@intrinsic
def as_float(_: Any, bits: Any) -> Any:
    return types.float64(bits), lambda _, code, __, args: code.bitcast(*args, ir.DoubleType())


@intrinsic
def as_bits(_: Any, number: Any) -> Any:
    return types.uint64(number), lambda _, code, __, args: code.bitcast(*args, ir.IntType(64))


@intrinsic
def tally(_: Any, states: Any, wanted: Any, places: Any, count: Any, out: Any) -> Any:
    """`out[:16] = sum(states[p : p + 16] == wanted for p in places[:count])`, on addresses.

    States are bytes. Places and sums have 32 bits, so no hub can overflow them.
    """
    byte, word = ir.IntType(8), ir.IntType(32)
    row, sums = ir.VectorType(byte, SIDE_BY_SIDE), ir.VectorType(word, SIDE_BY_SIDE)

    def generate(_: Any, code: Any, __: Any, args: Any) -> None:
        states, wanted, places, count, out = args
        pattern = row(None)
        for lane in range(SIDE_BY_SIDE):
            pattern = code.insert_element(pattern, code.trunc(wanted, byte), word(lane))
        total = cgutils.alloca_once_value(code, sums(None))
        with cgutils.for_range(code, count) as loop:
            place = code.load(code.gep(code.inttoptr(places, word.as_pointer()), [loop.index]))
            address = code.add(states, code.zext(place, states.type))
            found = code.load(code.inttoptr(address, row.as_pointer()), align=1)
            matches = code.zext(code.icmp_unsigned("==", found, pattern), sums)
            code.store(code.add(code.load(total), matches), total)
        code.store(code.load(total), code.inttoptr(out, sums.as_pointer()), align=4)

    return types.void(*[types.int64] * 5), generate


@inline
def sfc64(a: Any, b: Any, c: Any, counter: Any) -> Any:
    """Doty-Humphrey's generator SFC64: 64 random bits, and the next state."""
    bits = a + b + counter
    rotated = (c << U(24)) | (c >> U(40))
    return bits, (b ^ (b >> U(11)), c + (c << U(3)), rotated + bits, counter + U(1))


@inline
def splitmix64(z: Any) -> Any:
    """Steele, Lea and Flood's generator. Its kth output is splitmix64(seed + k * GOLDEN)."""
    z = (z ^ (z >> U(30))) * U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> U(27))) * U(0x94D049BB133111EB)
    return z ^ (z >> U(31))


@inline
def uniform(bits: Any) -> float:
    """A number strictly between 0 and 1, from the top 52 bits."""
    return as_float((bits >> U(12)) | _ONE) - (1 - 2.0**-53)


@inline
def minus_log(x: float) -> float:
    """-log(x) for x = m * 2**k, from the series of log(m) = 2 atanh((m - 1)/(m + 1))."""
    k = np.int64(as_bits(x) - _ROOT_HALF) >> 52
    m = as_float(as_bits(x) - U(k << 52))  # between 1/sqrt(2) and sqrt(2)
    s = (1 - m) / (1 + m)
    series = _ATANH[0]
    for term in _ATANH[1:]:
        series = fma(series, s * s, term)
    return fma(np.float64(k), -math.log(2), s * series)


@inline
def difference(a: float, b: float) -> float:
    """`a - b`, or zero where only rounding tells them apart."""
    return where(abs(a - b) < 1e-14 * abs(a), 0.0, a - b)
