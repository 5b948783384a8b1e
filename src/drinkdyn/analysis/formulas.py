"""F, V and R0 as formulas, in the form that a paper would print.

Column j of V⁻¹ holds the time that a case who starts in class j spends in each infected class.
R0 is built from those times, so it is a sum with one positive term for each infectious class.
"""

from functools import cache, cached_property
from itertools import combinations

import networkx as nx
import numpy as np
import sympy as sp

from drinkdyn.analysis.algebra import SLACK, active, tidy, upright, value
from drinkdyn.analysis.generations import FEW, Generations
from drinkdyn.analysis.system import SINGULAR, TINY, Array
from drinkdyn.model.expressions import substitute

MUCH_SHORTER = 0.6  # a sum of meaningful terms is factored only if it shrinks to this share
NOT_ZERO = 0.5  # stands in for a value of 0, which would hide a flow; it also suits a share
SHAKEN = (0.8, 1)  # each value times a random factor in this range: no two are equal by chance


class Formulas:
    """The algebra of one model. An entry is derived only when it is asked for."""

    def __init__(self, generations: Generations) -> None:
        self.generations, self.model = generations, generations.system.model
        self.free, self.count = generations.free, len(generations.rows)
        self.infected = [self.model.state[row] for row in generations.rows]
        few = dict.fromkeys(self.infected, FEW * generations.system.scale)
        self.nearby = self.free.numbers | few  # tells which side of a min or max is in force
        self.slope, self.times = cache(self._slope), cache(self._times)

    def F(self, i: int, j: int) -> sp.Expr:
        """The new cases in class i, for each case in class j."""
        return self._entry(self.generations.new[i], j)

    def V(self, i: int, j: int) -> sp.Expr:
        """The other losses from class i, for each case in class j."""
        return self._entry(self.generations.transfers[i], j)

    def _entry(self, signs: Array, j: int) -> sp.Expr:
        rates = list(self.model.rates.values())
        terms = [int(signs[k]) * self.slope(rates[k], self.infected[j]) for k in signs.nonzero()[0]]
        return self._neat(sp.Add(*terms), slack=1) if len(terms) > 1 else sp.Add(*terms)

    def _slope(self, rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
        if not rate.has_free(x):
            return sp.S.Zero
        sizes = self.free.formulas
        empty = {y: size for y, size in sizes.items() if size == 0 and y != x}
        rate = substitute(active(rate, self.nearby, *sizes), empty)
        per_head = rate / x if x in sp.Mul.make_args(rate) else rate.diff(x)
        return self._neat(substitute(per_head, sizes))

    def _neat(self, expression: sp.Expr, slack: float = SLACK) -> sp.Expr:
        return upright(tidy(expression, slack), self.nearby)

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """F and V as numbers, at the model's values and at values with no coincidence in them."""
        random, numbers = np.random.default_rng(0), self.free.numbers
        generic = {name: (x or NOT_ZERO) * random.uniform(*SHAKEN) for name, x in numbers.items()}
        x = [self.free.x, [value(size, generic) for size in self.free.formulas.values()]]
        p = [[values[symbol] for symbol in self.model.values] for values in (numbers, generic)]
        return self.generations.matrices(np.array(x), np.array(p, dtype=float))

    @cached_property
    def _progress(self) -> nx.DiGraph:
        """An edge from each infected class to those that its people move to."""
        return nx.DiGraph(self._samples[1].any(axis=0).T)

    def _times(self, start: int) -> dict[int, sp.Expr]:
        """Solve V t = (one case in class `start`), by forward substitution and Cramer's rule.

        The classes are taken in the order in which people pass through them, so that nothing is
        subtracted unless they can return. Those among which they can return are one stage.
        """
        stages = nx.condensation(self._progress.subgraph(self._reached(start)))
        times: dict[int, sp.Expr] = {}
        for stage in nx.topological_sort(stages):
            members = sorted(stages.nodes[stage]["members"])
            inflow = [
                sp.Add(int(i == start), *(-self.V(i, j) * time for j, time in times.items()))
                for i in members
            ]
            V = sp.Matrix([[self.V(i, j) for j in members] for i in members])
            whole = _determinant(V)
            for place, i in enumerate(members):
                part = V.copy()
                part[:, place] = inflow
                times[i] = _determinant(part) / whole
        return times

    def _reached(self, start: int) -> list[int]:
        return [start, *nx.descendants(self._progress, start)]

    def _K(self, i: int, j: int) -> sp.Expr:
        """An entry of F V⁻¹: the new cases in class i from one who starts in class j."""
        return sp.Add(*(self._neat(self.F(i, k) * time) for k, time in self.times(j).items()))

    def R0(self) -> sp.Expr | None:
        """The spectral radius: the largest among the groups of classes that infect one another."""
        F, V = self._samples
        if not np.isfinite([F, V]).all():
            return None
        infects = nx.DiGraph(
            (j, int(i))
            for j in range(self.count)
            for i in np.flatnonzero(F[:, :, self._reached(j)].any(axis=(0, 2)))
        )
        K = F[1] @ np.linalg.pinv(V[1], rcond=0)
        groups = sorted(map(sorted, nx.strongly_connected_components(infects)))
        radii = [self._radius(infects.subgraph(g), K[np.ix_(g, g)]) for g in groups]
        if None in radii:
            return None
        radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sp.S.Zero]
        return radii[0] if len(radii) == 1 else sp.Max(*radii, evaluate=False)

    def _radius(self, group: nx.DiGraph, sample: Array) -> sp.Expr | None:
        """The formula for a single cycle of infection, or for a block of rank 1 or 2."""
        K, classes = self._K, sorted(group)
        if not group.edges:
            return sp.S.Zero
        if len(group.edges) == len(classes) > 1:  # the geometric mean, as for vector and host
            cycle = self._neat(sp.Mul(*(K(i, j) for j, i in group.edges)))
            return sp.Pow(cycle, sp.Rational(1, len(classes)), evaluate=False)
        for axis in (0, 1):
            sample = sample / abs(sample).max(axis=axis, keepdims=True, initial=TINY)
        rank = np.linalg.matrix_rank(sample, tol=SINGULAR)
        if rank > 2:
            return None
        own = [K(i, i) for i in classes]
        trace = sp.Add(*own)
        if rank <= 1:  # the only eigenvalue that is not zero
            return self._neat(trace, MUCH_SHORTER)
        # Otherwise there are two, and they solve a quadratic.
        across = sp.Add(*(K(i, j) * K(j, i) for i, j in combinations(classes, 2)))
        if trace == 0:
            return sp.sqrt(self._neat(across), evaluate=False)
        if len(classes) == 2:
            return (trace + sp.sqrt((own[0] - own[1]) ** 2 + 4 * across)) / 2
        along = sp.Add(*(a * b for a, b in combinations(own, 2)))
        return (trace + sp.sqrt(trace**2 + 4 * (across - along))) / 2

    def index(self, R0: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        """The sensitivity index of a parameter."""

        def of(part: sp.Expr) -> sp.Expr:  # indices add over a product, which keeps them short
            if not part.has_free(symbol):
                return sp.S.Zero
            if part.is_Mul:
                return sp.Add(*map(of, part.args))
            if part.is_Pow and not part.exp.has(symbol):
                return part.exp * of(part.base)
            if not part.is_Add:
                return symbol * part.diff(symbol) / part
            # Over a sum they are a mean, weighted by the terms.
            indices = [of(term) for term in part.args]
            if len(set(indices)) == 1:
                return indices[0]
            return sp.Add(*(t * index for t, index in zip(part.args, indices, strict=True))) / part

        return self._neat(of(active(R0, self.free.numbers, symbol)))


def _determinant(matrix: sp.MutableDenseMatrix) -> sp.Expr:
    """By Laplace's expansion, which keeps each total rate of leaving whole, as papers do."""
    return tidy(matrix.det(method="laplace") if matrix.rows > 1 else matrix[0], slack=1)
