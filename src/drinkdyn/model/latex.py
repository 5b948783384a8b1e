"""Typesetting expressions, and a model's equations as their author wrote them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from drinkdyn.model.expressions import names_in, parse
from drinkdyn.model.parts import Flow, formula

TERMS_PER_LINE = 5


def to_latex(expression: Any) -> str:
    r"""Typeset an expression or a matrix as a person would write it.

    Rates come before compartments, gains before losses, and decimals stay decimals.

    >>> import sympy as sp
    >>> S, beta, mu = sp.symbols("S beta mu")
    >>> print(to_latex(mu - S * beta / 100))
    \mu - 0.01 \beta S
    >>> print(to_latex(sp.Symbol("quit") * sp.Symbol("Heavy")))
    \mathrm{quit} \, \mathrm{Heavy}
    """
    expression = sp.sympify(expression, strict=True)
    changes = {
        number: sp.Float(number, 12)
        for number in expression.atoms(sp.Rational)
        if number.q > 4 and 10**8 % number.q == 0
    }
    names = {}
    for symbol in expression.atoms(sp.Symbol):
        latex = _latex_name(symbol.name)
        rank = 2 if symbol.name[0].isupper() else 0 if latex.startswith("\\") else 1
        changes[symbol] = sp.Symbol(f"{rank}{symbol.name}")  # SymPy orders factors by name
        names[changes[symbol]] = latex
    with sp.evaluate(False):
        expression = expression.xreplace(changes)
    # Names of several letters would run together in a product, so they get a thin space.
    times = r" \, " if any(name.startswith(r"\mathrm") for name in names.values()) else None
    return _Printer({"symbol_names": names, "mul_symbol": times}).doprint(expression)


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        terms = super()._as_ordered_terms(expr, order)
        if terms[0].could_extract_minus_sign():
            terms.sort(key=lambda term: term.could_extract_minus_sign())
        return terms


def _latex_name(name: str) -> str:
    def word(part: str) -> str:
        if part.isdigit() or len(part) == 1:
            return part
        greek = sp.latex(sp.Symbol(part))
        return greek if greek == f"\\{part}" else rf"\mathrm{{{part}}}"

    if "\\" in name or "{" in name:  # a notebook's own symbol, named in LaTeX
        return name
    head, *rest = re.findall(r"\d+|[^\W\d_]+", name) or ["x"]
    return word(head) + (f"_{{{','.join(map(word, rest))}}}" if rest else "")


def as_written(text: str) -> sp.Expr:
    """An expression with its definitions left as names."""
    return parse(text, {name: sp.Symbol(name) for name in names_in(text)})


def equations_latex(
    compartments: Iterable[str], flows: Iterable[Flow], definitions: Mapping[str, str]
) -> str:
    """The differential equations, gains before losses, and then the definitions."""
    terms = []
    for flow in flows:
        rate = as_written(flow.rate)
        bracket = rate.is_Add or rate.could_extract_minus_sign()
        terms.append((flow, rf"\left({to_latex(rate)}\right)" if bracket else to_latex(rate)))
    lines = []
    for name in compartments:
        signed = [f"+ {term}" for flow, term in terms if flow.target == name]
        signed += [f"- {term}" for flow, term in terms if flow.source == name]
        starts = range(0, len(signed), TERMS_PER_LINE)
        right = r" \\[4pt] &\qquad {} ".join(
            " ".join(signed[i : i + TERMS_PER_LINE]) for i in starts
        )
        lines.append(rf"\frac{{d{_latex_name(name)}}}{{dt}} &= {right.removeprefix('+ ') or 0}")
    for name, text in definitions.items():
        lines.append(f"{_latex_name(name)} &= {to_latex(as_written(formula(text)))}")
    return r"\begin{aligned}" + r" \\[4pt] ".join(lines) + r"\end{aligned}"
