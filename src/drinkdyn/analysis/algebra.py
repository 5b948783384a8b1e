"""Computer algebra that always ends.

SymPy can take hours over a formula that looks harmless. Work is therefore counted, in function
calls, and given up past an allowance. Unlike a timer, that needs no signal, thread or process,
and gives the same result on a slow machine as on a quick one.
"""

import inspect
import sys
from collections.abc import Callable, Mapping
from types import FrameType
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.polys.polyconfig import using

from drinkdyn.errors import InputError

MAX_SIZE = 1500  # names, numbers and operations in a formula that is worth showing

T = TypeVar("T")

_NUMERIC: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *terms: np.sum(terms),
    sp.Mul: lambda *factors: np.prod(factors),
    sp.Pow: np.power,
    sp.exp: np.exp,
    sp.log: np.log,
    sp.Abs: np.abs,
    sp.sign: np.sign,
    sp.Min: min,
    sp.Max: max,
}


class _Spent(BaseException):
    """The allowance has run out. Not an Exception, which SymPy might catch."""


class _Meter:
    """A trace function that counts calls."""

    def __init__(self, left: int) -> None:
        self.left = left

    def count(self, frame: FrameType, event: str, argument: Any) -> Any:
        self.left -= 1
        module = frame.f_globals.get("__name__", "")
        # Python ignores an error in a generator that is closing, or in a finaliser.
        if self.left < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:  # noqa: SIM102
            if module.startswith(("sympy.", "drinkdyn.")):
                raise _Spent
        # Number theory has long loops that call nothing, so there we count the lines too.
        return self.count if module.startswith("sympy.ntheory") else None


def attempt(work: Callable[[], T], calls: int = 6_000_000) -> T | None:
    """The result of `work`, or None if it takes too many calls or meets too large a number."""
    previous = sys.gettrace()
    outer = getattr(previous, "__self__", None)
    allowance = min(calls, outer.left // 3) if isinstance(outer, _Meter) else calls
    meter = _Meter(allowance)
    sys.settrace(meter.count)
    try:
        return work()
    except (_Spent, InputError, RecursionError):
        return None
    finally:
        sys.settrace(previous)
        if isinstance(outer, _Meter):
            outer.left -= allowance - meter.left


def size(expression: sp.Expr) -> int:
    """The number of parts in a formula, counted no further than just past the limit."""
    parts = zip(range(MAX_SIZE + 1), sp.preorder_traversal(expression), strict=False)
    return sum(1 for _ in parts)


def factored(expression: sp.Expr) -> sp.Expr:
    """The formula in factors, as far as they can be had cheaply."""
    if expression.is_Mul:
        return sp.Mul(*map(factored, expression.args))
    if expression.is_Pow and expression.exp.is_Integer:
        return factored(expression.base) ** expression.exp
    if not expression.is_Add or size(expression) > MAX_SIZE:
        return expression
    # Large numbers and powers would lead to integers on which a single call can take any time.
    large = any(max(abs(n.p), n.q) > 1e15 for n in expression.atoms(sp.Rational)) or any(
        abs(power.exp.as_coeff_Mul()[0]) > 6 for power in expression.atoms(sp.Pow)
    )
    hard = expression.atoms(sp.Function, sp.Min, sp.Max)
    hard |= {power for power in expression.atoms(sp.Pow) if not power.exp.is_Integer}
    hidden = {part: sp.Dummy() for part in sorted(hard, key=sp.default_sort_key)}
    plain, result = expression.xreplace(hidden), None
    if not large and len(plain.free_symbols) <= 8 and size(plain) <= 200:
        with using(USE_HEU_GCD=False):
            result = attempt(lambda: sp.factor(plain), 250_000)
    if result is None:  # take out what every term has
        common = set.intersection(*(set(sp.Mul.make_args(term)) for term in plain.args))
        result = sp.Mul(*common, sp.Add(*(term / sp.Mul(*common) for term in plain.args)))
    return result.xreplace({dummy: part for part, dummy in hidden.items()})


def tidy(expression: sp.Expr, slack: float = 1.3) -> sp.Expr:
    """The formula in factors, unless that makes it longer by more than `slack`."""
    result = factored(expression)
    fewer = result.free_symbols < expression.free_symbols
    return result if fewer or size(result) <= slack * size(expression) else expression


def upright(expression: sp.Expr, numbers: Mapping[sp.Symbol, float]) -> sp.Expr:
    """Turn the brackets of a product so that they are positive: b*(1 - p), not -b*(p - 1)."""
    sign, factors = 1, []
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(expression)):
        if base.is_Add and power.is_Integer and value(base, numbers) < 0:
            sign, base = sign * (-1) ** power, -base
        factors.append(base**power)
    return sp.Mul(sign, *factors)


def value(expression: sp.Expr, numbers: Mapping[sp.Symbol, float]) -> float:
    """Evaluate in floating point, where no power is too large to take."""
    if expression.is_Atom:
        real = expression.is_Symbol or expression.is_real
        return float(numbers.get(expression, expression)) if real else np.nan
    arguments = [value(argument, numbers) for argument in expression.args]
    with np.errstate(all="ignore"):
        return float(_NUMERIC.get(expression.func, lambda *_: np.nan)(*arguments))


def active(expression: sp.Expr, numbers: Mapping[sp.Symbol, float], *names: sp.Symbol) -> sp.Expr:
    """Replace each min and max that involves `names` by the argument that it takes at `numbers`."""

    def choose(part: sp.Expr) -> sp.Expr:
        return _NUMERIC[part.func](part.args, key=lambda argument: value(argument, numbers))

    return expression.replace(lambda e: isinstance(e, sp.Min | sp.Max) and e.has(*names), choose)
