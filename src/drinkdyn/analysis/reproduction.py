"""R0 by the next-generation matrix, and its sensitivity indices.

The number comes first, from the spectral radius. A formula is given only if it agrees with it.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import sympy as sp

from drinkdyn.analysis.algebra import MAX_SIZE, attempt, decimals, size, value
from drinkdyn.analysis.formulas import Formulas
from drinkdyn.analysis.newton import CLOSE
from drinkdyn.analysis.study import Study
from drinkdyn.model.model import Model

NUDGE = 1e-5  # the relative step of a central difference, whose error is then about 1e-10
INDEX_ERROR = 1e-3  # how far an index's formula may be from a one-sided difference and still agree
CORNER = 0.01  # slopes on the two sides that differ by more than this share mark a corner
INDEX_CALLS, ALL_CALLS = 1_800_000, 18_000_000  # allowances of algebra: for one index, and for all
UNREADABLE = 1000  # a fraction with a larger denominator is better read as a decimal


@dataclass(frozen=True)
class Quantity:
    """A `value`, and its `expression` in the parameters: None if no closed form is in reach."""

    expression: sp.Expr | None
    value: float


@dataclass(frozen=True)
class NextGeneration:
    """The `problem_free` state, and there the matrices of new cases, `F`, and of transfers, `V`.

    Rows and columns follow the model's `infected`. A decimal stands where no formula is in reach.
    """

    problem_free: dict[str, sp.Expr]
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix


def next_generation(model: Model) -> NextGeneration:
    """Linearise the infected compartments at the problem-free state, as F - V.

    >>> from drinkdyn import book_model
    >>> parts = next_generation(book_model("social_relapse"))
    >>> parts.problem_free, parts.F, parts.V
    ({'S': N, 'D': 0, 'R': 0}, Matrix([[beta]]), Matrix([[mu + phi]]))
    """
    generations = Study(model).checked()
    free, formulas, n = generations.free, Formulas(generations), len(model.infected)
    matrices = attempt(lambda: (sp.Matrix(n, n, formulas.F), sp.Matrix(n, n, formulas.V)))
    F, V = matrices or generations.matrices(free.x, free.system.p)
    numbers = {symbol: sp.Float(free.numbers[symbol]) for symbol in model.state}
    return NextGeneration(
        {x.name: decimals(size, UNREADABLE).xreplace(numbers) for x, size in free.formulas.items()},
        *(decimals(sp.ImmutableMatrix(matrix), UNREADABLE).xreplace(numbers) for matrix in (F, V)),
    )


def reproduction_number(model: Model) -> Quantity:
    """R0, the spectral radius of the next-generation matrix F V⁻¹.

    >>> from drinkdyn import book_model
    >>> R0 = reproduction_number(book_model("social_relapse"))
    >>> R0.expression, round(R0.value, 6)
    (beta/(mu + phi), 0.9)
    """
    found = Reproduction(Study(model))
    if found.generations.R0 == 0 < found.generations.at_start and not model.problem_free:
        warnings.warn(
            "nobody is susceptible at the problem-free state, so R0 is 0; "
            f"at the start the number is {found.generations.at_start:.6g}",
            stacklevel=2,
        )
    return found.R0


def sensitivity(model: Model) -> dict[str, Quantity]:
    """The normalised index (p/R0) ∂R0/∂p of each parameter p.

    Where R0 is the largest of several numbers, the indices are those of the one that leads.

    >>> from drinkdyn import book_model
    >>> sensitivity(book_model("social_relapse"))["phi"]
    Quantity(expression=-phi/(mu + phi), value=-0.5)
    """
    return Reproduction(Study(model)).indices()


class Reproduction:
    """R0 and its indices, each as a number and, where one agrees with it, a formula."""

    def __init__(self, study: Study) -> None:
        self.model, self.generations = study.model, study.checked()
        self.formulas = Formulas(self.generations)

    @cached_property
    def _exact(self) -> sp.Expr | None:
        _ = self.generations.free.formulas  # has an allowance of its own
        return attempt(self.formulas.R0)

    @cached_property
    def R0(self) -> Quantity:
        """R0, with its formula if there is one."""
        return self._agreed(self._exact, self.generations.R0, CLOSE * self.generations.R0)

    def indices(self) -> dict[str, Quantity]:
        """The sensitivity indices, each held against a central difference."""
        p, R0 = self.generations.system.p, self.generations.R0
        up, down = (self.generations.at(p * (1 + h * np.eye(len(p)))) for h in (NUDGE, -NUDGE))
        with np.errstate(all="ignore"):
            right, left = np.array([up - R0, R0 - down]) / NUDGE / R0
        if (abs(right - left) > CORNER * (1 + abs(right) + abs(left))).any():
            warnings.warn("R0 has a corner here; an index is the mean of its sides", stacklevel=3)
        left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
        calls, result = min(INDEX_CALLS, ALL_CALLS // max(1, len(p))), {}
        for symbol, slope in zip(self.model.values, (left + right) / 2, strict=True):
            index = None
            if self.R0.expression is not None:
                index = attempt(partial(self.formulas.index, self._exact, symbol), calls)
            result[symbol.name] = self._agreed(index, slope, INDEX_ERROR * (1 + abs(slope)))
        return result

    def _agreed(self, formula: sp.Expr | None, number: float, tolerance: float) -> Quantity:
        if formula is not None and size(formula) <= MAX_SIZE and not formula.has(*self.model.state):
            exact = value(formula, self.generations.free.numbers)
            if np.isfinite(exact) and not abs(exact - number) > tolerance:
                return Quantity(decimals(formula, UNREADABLE), exact + 0.0)  # never -0.0
        return Quantity(None, float(number))
