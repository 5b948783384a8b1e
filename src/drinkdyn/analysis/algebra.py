"""Computer algebra that always ends.

SymPy can take hours over a formula that looks harmless. Work is therefore counted, in function
calls, and given up past an allowance. Unlike a timer, that needs no signal, thread or process,
and gives the same result on a slow machine as on a quick one.
"""

import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from types import FrameType
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.polys.polyconfig import using

from drinkdyn.errors import InputError

MAX_SIZE = 1500  # names, numbers and operations in a formula that is worth showing
# Factoring is tried only on a formula within all of these limits, beyond which it rarely ends.
FACTOR_SYMBOLS, FACTOR_SIZE, FACTOR_POWER, FACTOR_CALLS = 8, 200, 6, 250_000
INNER_PARTS = 3  # a nested attempt gets one part in so many, so the outer one survives its failure
BITS_SQUARED = 10**5  # the work on long integers that takes about as long as one call
SLACK = 1.3  # factors are easier to read, so they may make a formula this much longer
SIMPLE = 4  # a fraction with a larger denominator was probably typed as a decimal
LARGE = 10**6  # a larger whole number is kept out of factoring, which would split it up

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
        if frame.f_code.co_name == "heugcd":  # its integers grow until one product takes minutes
            self.left -= int(frame.f_locals["f"].max_norm()).bit_length() ** 2 // BITS_SQUARED
        # Python ignores an error in a generator that is closing, or in a finaliser.
        if self.left < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:  # noqa: SIM102
            if not module or module.startswith(("sympy.", "drinkdyn.")):  # SymPy also writes code
                raise _Spent
        # Number theory has long loops that call nothing, so there we count the lines too.
        return self.count if module.startswith("sympy.ntheory") else None


def attempt(work: Callable[[], T], calls: int = 6_000_000) -> T | None:
    """The result of `work()`, or None if it makes more than so many function `calls`.

    Use it for algebra that may never end. The default allows a few seconds.

    >>> x = sp.symbols("x:20")
    >>> attempt(lambda: sp.expand(sum(x) ** 50), calls=10_000) is None
    True
    """
    previous = sys.gettrace()
    outer = getattr(previous, "__self__", None)
    allowance = min(calls, outer.left // INNER_PARTS) if isinstance(outer, _Meter) else calls
    meter = _Meter(allowance)
    sys.settrace(meter.count)
    try:
        with using(USE_HEU_GCD=False):  # that heuristic can spend any time within one call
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
    if not expression.is_Add:
        return expression
    common = set.intersection(*(set(sp.Mul.make_args(term)) for term in expression.args))
    rests = ([f for f in sp.Mul.make_args(term) if f not in common] for term in expression.args)
    expression = sp.Add(*(sp.Mul(*rest) for rest in rests))
    if size(expression) <= FACTOR_SIZE:
        expression = masked(_factor, expression)
    return sp.Mul(*common, expression)


def _factor(expression: sp.Expr) -> sp.Expr:
    powers = (abs(power.exp) for power in expression.atoms(sp.Pow))
    if len(expression.free_symbols) > FACTOR_SYMBOLS or max(powers, default=0) > FACTOR_POWER:
        return expression
    result = attempt(lambda: sp.factor(expression), FACTOR_CALLS)
    return expression if result is None else result


def masked(
    operation: Callable[[sp.Expr], sp.Expr], expression: sp.Expr, keep: Collection[sp.Expr] = ()
) -> sp.Expr:
    """Do polynomial algebra, with a symbol in place of each function, root and decimal.

    So 0.37*a + b never becomes (37*a + 100*b)/100. A part that has any of `keep` stays as it is.
    """
    parts = expression.atoms(sp.Function, sp.Min, sp.Max)
    parts |= {power for power in expression.atoms(sp.Pow) if not power.exp.is_Integer}
    numbers = {abs(n) for n in expression.atoms(sp.Rational) if n.q > SIMPLE or abs(n) > LARGE}
    ordered = sorted(parts | numbers, key=sp.default_sort_key)
    masks = {part: sp.Dummy() for part in ordered if not part.has(*keep)}
    result = operation(expression.xreplace(masks | {-n: -masks[n] for n in numbers}))
    return result.xreplace({mask: part for part, mask in masks.items()})


def decimals(expression: sp.Expr, simple: int = SIMPLE) -> sp.Expr:
    """Write each fraction whose denominator is over `simple` as a decimal, but for exponents."""
    exponents = {power.exp for power in expression.atoms(sp.Pow)}
    fractions = (n for n in expression.atoms(sp.Rational) - exponents if n.q > simple)
    return expression.xreplace({n: sp.Float(f"{float(n):.15g}", 15) for n in fractions})


def tidy(expression: sp.Expr, slack: float = SLACK) -> sp.Expr:
    """The formula in factors, unless that makes it longer by more than `slack`."""
    result = factored(expression)
    fewer = result.free_symbols < expression.free_symbols
    return result if fewer or size(result) <= slack * size(expression) else expression


def upright(expression: sp.Expr, numbers: Mapping[sp.Symbol, float]) -> sp.Expr:
    """Turn each bracket so that it is positive: b*(1 - p), not -b*(p - 1)."""
    if expression.is_Add:
        return sp.Add(*(upright(term, numbers) for term in expression.args))
    sign, factors = 1, []
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(expression)):
        if base.is_Add and power.is_Integer:
            if value(base, numbers) < 0:
                sign, base = sign * (-1) ** power, -base
            base = upright(base, numbers)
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
