"""R0 by the next-generation matrix, and its sensitivity indices.

The number comes first, from the spectral radius. A formula is given only if it agrees with it.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations

import networkx as nx
import numpy as np
import sympy as sp

from drinkdyn.analysis.algebra import MAX_SIZE, active, attempt, size, tidy, upright, value
from drinkdyn.analysis.problem_free import ProblemFree
from drinkdyn.analysis.system import STEP, Array, NotApplicable, System
from drinkdyn.errors import InputError
from drinkdyn.model.expressions import substitute
from drinkdyn.model.model import Model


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
    invasion = Invasion(model).checked()
    free = invasion.free
    decimals = {symbol: sp.Float(free.numbers[symbol]) for symbol in model.state}
    F, V = invasion.symbolic or (m[0] for m in invasion.matrices(free.x[None], free.system.p[None]))
    return NextGeneration(
        {symbol.name: formula.xreplace(decimals) for symbol, formula in free.formulas.items()},
        *(sp.ImmutableMatrix(matrix).xreplace(decimals) for matrix in (F, V)),
    )


def reproduction_number(model: Model) -> Quantity:
    """R0, the spectral radius of the next-generation matrix F V⁻¹.

    >>> from drinkdyn import book_model
    >>> R0 = reproduction_number(book_model("social_relapse"))
    >>> R0.expression, round(R0.value, 6)
    (beta/(mu + phi), 0.9)
    """
    return Invasion(model).checked().R0


def sensitivity(model: Model) -> dict[str, Quantity]:
    """The normalised index (p/R0) ∂R0/∂p of each parameter p.

    Where R0 is the largest of several numbers, the indices are those of the one that leads.

    >>> from drinkdyn import book_model
    >>> sensitivity(book_model("social_relapse"))["phi"]
    Quantity(expression=-phi/(mu + phi), value=-0.5)
    """
    return Invasion(model).checked().indices()


class Invasion:
    """A model's first few cases, at its problem-free state."""

    def __init__(self, model: Model) -> None:
        self.model, self.system = model, System(model)
        marked = {name: flow for name, flow in model.flows.items() if flow.new_cases}
        if model.infected and not marked:
            raise InputError("R0 needs to know which flows are new cases: add new_cases = true")
        for name, flow in marked.items():
            if flow.target not in model.infected:
                raise InputError(
                    f"the flow '{name}' has new_cases = true, "
                    "but does not lead to a compartment listed in `infected`"
                )
        self.free = ProblemFree(self.system)
        self.rows = [model.compartments.index(name) for name in model.infected]
        changes = model.stoichiometry[self.rows]
        self.new = (changes > 0) * np.array([name in marked for name in model.flows], dtype=int)
        self.transfers = self.new - changes

    def checked(self) -> "Invasion":
        """Refuse a model that has no R0, and warn of one for which it is no threshold."""
        x, p = self.free.x, self.system.p
        slopes, again = (self.system.slopes(x, p, h)[:, self.rows] for h in (STEP, STEP / 1e9))
        steep = ~(abs(again) <= 1.001 * abs(slopes)).all(axis=1)
        for index in np.flatnonzero(steep & (self.new | self.transfers).any(axis=0)):
            name = list(self.model.flows)[index]
            raise NotApplicable(f"the rate of '{name}' has no slope at the problem-free state")
        if np.isnan(self.number):
            raise NotApplicable(
                "R0 needs new cases that are not negative, and infected compartments that empty "
                "without them; look for a missing way out, or a contagion not marked new_cases"
            )
        self.free.warn()
        return self

    def matrices(self, x: Array, p: Array) -> tuple[Array, Array]:
        """F and V, for each row of states and parameter values."""
        used = (self.new | self.transfers).any(axis=0)
        slopes = self.system.slopes(x, p)[:, used][..., self.rows]
        # The slope of I**2 at 0 comes out as a power of the step, and not as 0.
        slopes = np.where(abs(slopes) < 1e-24, 0, slopes)
        return self.new[:, used] @ slopes, self.transfers[:, used] @ slopes

    def at(self, p: Array) -> Array:
        """R0 for each row of parameter values; NaN where it has no meaning."""
        result = np.full(len(p), np.nan)
        chunk = max(1, 20_000 // self.system.size**2)
        for first in range(0, len(p), chunk):
            x = self.free.at(p[first : first + chunk])
            with np.errstate(all="ignore"):
                Fs, Vs = self.matrices(x, p[first : first + chunk])
            sound = np.isfinite(Fs + Vs).all(axis=(1, 2)) & (Fs >= 0).all(axis=(1, 2))
            rows = np.flatnonzero(sound & (x >= 0).all(axis=1))
            leaving = np.linalg.eigvals(Vs[rows]).real.min(axis=1)
            rows = rows[leaving > 1e-14 * abs(Vs[rows]).max(axis=(1, 2))]
            K = np.linalg.solve(Vs[rows], Fs[rows])  # has the eigenvalues of F V⁻¹
            result[first + rows] = abs(np.linalg.eigvals(K)).max(axis=1)
        return result

    @cached_property
    def number(self) -> float:
        """R0 at the model's own values."""
        return float(self.at(self.system.p[None])[0])

    @cached_property
    def symbolic(self) -> tuple[sp.Matrix, sp.Matrix] | None:
        """F and V as formulas."""
        state, formulas = self.model.state, self.free.formulas
        infected = [state[row] for row in self.rows]
        nearby = self.free.numbers | dict.fromkeys(infected, 1e-12 * self.system.scale)
        empty = {symbol: formula for symbol, formula in formulas.items() if formula == 0}

        def slope(rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
            if not rate.has(x):
                return sp.S.Zero
            rate = substitute(active(rate, nearby, *state), {y: empty[y] for y in empty if y != x})
            linear = substitute(rate / x, formulas) if x in sp.Mul.make_args(rate) else None
            linear = substitute(rate.diff(x), formulas) if linear is None else linear
            return upright(tidy(linear), nearby)

        def linearise() -> tuple[sp.Matrix, sp.Matrix]:
            slopes = sp.Matrix([[slope(r, x) for x in infected] for r in self.model.rates.values()])
            return sp.Matrix(self.new) * slopes, sp.Matrix(self.transfers) * slopes

        return attempt(linearise)

    @cached_property
    def R0(self) -> Quantity:
        """R0, with its formula if there is one."""
        matrices = self.symbolic
        formula = attempt(lambda: _radius(*matrices, self.free.numbers)) if matrices else None
        return self._agreed(formula, self.number, 1e-7 * self.number)

    def indices(self) -> dict[str, Quantity]:
        """The sensitivity indices, each held against a central difference."""
        p, h, formula = self.system.p, 1e-5, self.R0.expression
        up, down = (self.at(p * (1 + sign * h * np.eye(len(p)))) for sign in (1, -1))
        with np.errstate(all="ignore"):
            right, left = (np.array([up - self.number, self.number - down]) / h) / self.number
        kinks = abs(right - left) > 0.01 * (1 + abs(right) + abs(left))
        if kinks.any():
            warnings.warn("R0 has a corner here; an index is the mean of its sides", stacklevel=2)
        slopes = np.where(
            np.isnan(left), right, np.where(np.isnan(right), left, (left + right) / 2)
        )
        numbers, calls, result = self.free.numbers, 18_000_000 // max(10, len(p)), {}
        for symbol, slope in zip(self.model.values, slopes, strict=True):
            index = None
            if formula is not None:
                index = attempt(partial(_index, formula, symbol, numbers), calls)
            result[symbol.name] = self._agreed(index, slope, 1e-3 * (1 + abs(slope)))
        return result

    def _agreed(self, formula: sp.Expr | None, number: float, tolerance: float) -> Quantity:
        if formula is not None and size(formula) <= MAX_SIZE and not formula.has(*self.model.state):
            exact = value(formula, self.free.numbers)
            if np.isfinite(exact) and not abs(exact - number) > tolerance:
                return Quantity(formula, exact + 0.0)
        return Quantity(None, float(number))


def _index(R0: sp.Expr, symbol: sp.Symbol, numbers: dict[sp.Symbol, float]) -> sp.Expr:
    def of(part: sp.Expr) -> sp.Expr:  # indices add over a product, which keeps them short
        if part.is_Mul:
            return sp.Add(*map(of, part.args))
        if part.is_Pow and not part.exp.has(symbol):
            return part.exp * of(part.base)
        return symbol * part.diff(symbol) / part if part.has(symbol) else sp.S.Zero

    return upright(tidy(of(active(R0, numbers, symbol))), numbers)


def _radius(F: sp.Matrix, V: sp.Matrix, numbers: dict[sp.Symbol, float]) -> sp.Expr | None:
    """The spectral radius of F V⁻¹: the largest among groups of cases that infect one another."""
    # Only the compartments that new cases enter matter. Eliminating the others from this matrix,
    # as Gauss would, leaves F V⁻¹ for them in the corner.
    n, entered = V.rows, [i for i in range(F.rows) if any(entry != 0 for entry in F.row(i))]
    rows = V.row_join(-sp.eye(n)[:, entered]).tolist()
    rows += F[entered, :].row_join(sp.zeros(len(entered))).tolist()
    for k in range(n):
        for row in rows[k + 1 :]:
            for j in range(k + 1, len(row)):
                if row[k] != 0 and rows[k][j] != 0:
                    row[j] = tidy(row[j] - row[k] * rows[k][j] / rows[k][k], slack=1)
    K = sp.Matrix([row[n:] for row in rows[n:]])
    graph = nx.DiGraph(list(K.todok()))
    groups = map(sorted, nx.strongly_connected_components(graph))
    radii = [_group_radius(K[group, group], numbers) for group in groups]
    if None in radii:
        return None
    radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sp.S.Zero]
    return radii[0] if len(radii) == 1 else sp.Max(*radii, evaluate=False)


def _group_radius(K: sp.Matrix, numbers: dict[sp.Symbol, float]) -> sp.Expr | None:
    """The formula for a single cycle, or for a matrix of rank 1 or 2."""
    entries = K.values()
    if len(entries) == K.rows:
        cycle = upright(tidy(sp.Mul(*entries)), numbers)
        return cycle if K.rows == 1 else sp.Pow(cycle, sp.Rational(1, K.rows), evaluate=False)
    random = np.random.default_rng(0)  # the rank must hold for all values, not only for these
    generic = {symbol: (x or 0.5) * random.uniform(0.8, 1) for symbol, x in numbers.items()}
    sample = np.array([[value(entry, generic) for entry in row] for row in K.tolist()])
    if not np.isfinite(sample).all():
        return None
    for axis in (0, 1):
        sample /= abs(sample).max(axis=axis, keepdims=True, initial=1e-300)
    rank, trace = np.linalg.matrix_rank(sample, tol=1e-12), K.trace()
    if rank <= 1:
        return upright(tidy(trace), numbers)
    if rank > 2:
        return None
    pairs = list(combinations(range(K.rows), 2))
    across = sp.Add(*(K[i, j] * K[j, i] for i, j in pairs))
    if trace == 0:
        return sp.sqrt(upright(tidy(across), numbers), evaluate=False)
    if K.rows == 2:
        return (trace + sp.sqrt((K[0, 0] - K[1, 1]) ** 2 + 4 * across)) / 2
    along = sp.Add(*(K[i, i] * K[j, j] for i, j in pairs))
    return (trace + sp.sqrt(trace**2 + 4 * (across - along))) / 2
