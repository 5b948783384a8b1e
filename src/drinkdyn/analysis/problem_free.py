"""The problem-free state: where the population settles when nobody is infected.

Newton's method finds it as numbers. Substitution, one equation at a time, then finds its formulas,
and the numbers tell which root of a quadratic is meant.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import sympy as sp

from drinkdyn.analysis.algebra import attempt, factored, masked, tidy, upright, value
from drinkdyn.analysis.faces import QUICK, Face, closure, supports
from drinkdyn.analysis.newton import CLOSE, newton
from drinkdyn.analysis.origins import Origins
from drinkdyn.analysis.system import BALANCE, Array, NotApplicable, System, decays, zeros
from drinkdyn.model.expressions import substitute

NO_SLOPE = 1e-24  # a smaller slope is 0: for I**3 at 0, the complex step gives h**2 and not 0
STAGES = 30  # steps to new parameter values, so that none changes by a factor of 2 in one step


class ProblemFree:
    """The state as numbers (`x`), at other parameter values (`at`), and as `formulas`.

    It is found from `start`: the initial state with everyone back where they were before infection.
    """

    def __init__(self, system: System) -> None:
        model, self.system = system.model, system
        if not model.infected:
            raise NotApplicable('the model lists no infected compartments, as in infected = ["D"]')
        self.origins = origins = Origins(system)
        sizes = origins.with_named_totals(origins.returned(origins.touched))
        self.start = list((sizes | model.given_problem_free).values())
        self.face, self.x = self._settle()
        self._refuse_cases_from_none(self.x)

    def _refuse_cases_from_none(self, x: Array) -> None:
        system, model = self.system, self.system.model
        entering = (system.changes[system.infected] > 0).any(axis=0)
        for index in np.flatnonzero(entering & (system.rates(x, system.p) > 0)):
            raise NotApplicable(
                f"the flow '{list(model.flows)[index]}' makes cases when there are none, "
                "so the model has no problem-free state"
            )

    def _settle(self) -> tuple[Face, Array]:
        """The equilibrium without cases that has the totals of `start`, and its face."""
        system, p = self.system, self.system.p
        anchor = system.of_parameters(self.start)
        start = anchor(p)
        if start[system.infected].any():
            raise NotApplicable("[problem_free] puts people in an infected compartment")
        pinned = np.isin(system.model.compartments, list(system.model.problem_free))
        free, fixed = system.dynamic & ~pinned & ~system.infected, start * pinned
        self._moving = free = closure(system, free & (start > 0), free, fixed)
        self._samples = system.samples * free + fixed
        laws = system.conserved(self._samples, free, p)
        directions = system.directions_within(free, laws)
        found = [
            (face, x, decays(system.eigenvalues(x, p, directions), nullity))
            for support in supports(system, free, fixed)
            if (face := Face(system, support, laws, anchor, pinned)).possible()
            for x, nullity in face.search(p, QUICK)
            if x.any() or not free.any()
        ]
        self._rivals = len(found) > 1
        if found:  # a stable state before an unstable one; then the fullest, and the nearest
            face, x, _ = min(
                found, key=lambda f: (not f[2], -f[0].support.sum(), abs(f[1] - start).sum())
            )
            return face, x
        self._refuse_cases_from_none(self._samples[0])
        between_classes = abs(system.changes).sum(axis=0) == 2
        if system.rates(start, p)[between_classes].any():
            raise NotApplicable(
                "without infection the population settles nowhere; "
                "give the state at which to take R0 under [problem_free]"
            )
        # The population grows or shrinks, but keeps its make-up.
        return Face(system, np.zeros_like(free), laws[:0], anchor, free | pinned), start

    @cached_property
    def named_totals(self) -> list[str]:
        """The parameters that are read as the size of a population, only because they equal it."""
        model = self.system.model
        stated = sp.Tuple(*model.starts.values(), *model.given_problem_free.values())
        read = sp.Tuple(*self.start).free_symbols - stated.free_symbols
        return sorted(symbol.name for symbol in read) if len(self.face.laws) else []

    @cached_property
    def at_rest(self) -> bool:
        """Whether the state is an equilibrium. One given under [problem_free] need not be."""
        return self.system.at_rest(self.x, self.system.p)

    @cached_property
    def neutral(self) -> int:
        """The dimension of the continuum of problem-free states that this one lies in."""
        system = self.system
        directions = system.directions_within(system.dynamic & ~system.infected, system.laws)
        return zeros(system.eigenvalues(self.x, system.p, directions))

    def doubt(self) -> str | None:
        """Why R0 = 1 is not where this state loses its stability, if it is not."""
        system, others = self.system, ~self.system.infected
        jacobian = system.jacobian(self.x, system.p)
        growth = np.linalg.eigvals(jacobian[others][:, others]).real.max(initial=0)
        if growth > BALANCE * abs(jacobian).max():
            return "the problem-free state is unstable even without infection"
        if not self.at_rest:
            return "the problem-free state is not an equilibrium"
        feeding = others & (abs(jacobian[system.infected]) > NO_SLOPE).any(axis=0)
        for name in np.array(system.model.compartments)[feeding]:
            return (
                f"people in '{name}', which is not listed as infected, "
                "become cases without meeting one"
            )
        return None

    def at(self, p: Array) -> Array:
        """The state for each row of parameter values; NaN where it is lost."""
        system, x = self.system, self._solve(self.face, p)
        # Where people split for good between two classes, the totals' weights depend on p.
        for row in np.flatnonzero(~system.keeps(self.face.laws, self._samples[0], p)):
            laws = system.conserved(self._samples, self._moving, p[row])
            if laws.shape == self.face.laws.shape:
                x[row] = self._solve(replace(self.face, laws=laws), p[row, None])[0]
        return x

    def _solve(self, face: Face, p: Array) -> Array:
        """Newton's method from the known state: in stages, if it could jump to another one."""
        u, here = np.tile(np.log(self.x[face.support]), (len(p), 1)), self.system.p
        with np.errstate(all="ignore"):
            shares = np.arange(1, STAGES * self._rivals) / STAGES
            stages = [np.where(p * here > 0, here * (p / here) ** t, p) for t in shares]

        def residual(q: Array, u: Array, rows: Array) -> Array:
            return face.residual(u, q[rows, None])

        for q in [*stages, p]:
            u, _ = newton(partial(residual, q), u)
        return face.state(u, p)

    @cached_property
    def numbers(self) -> dict[sp.Symbol, float]:
        """The value of every compartment and parameter."""
        model = self.system.model
        return dict(zip((*model.state, *model.values), (*self.x, *self.system.p), strict=True))

    @cached_property
    def formulas(self) -> dict[sp.Symbol, sp.Expr]:
        """Each size in terms of the parameters. One without a closed form keeps a compartment."""
        state, face = self.system.model.state, self.face
        known = {
            symbol: self.start[i] if face.pinned[i] else sp.S.Zero
            for i, symbol in enumerate(state)
            if not face.support[i]
        }
        solved = attempt(lambda: self._eliminate(known)) or known
        return {symbol: solved.get(symbol, symbol) for symbol in state}

    def _eliminate(self, known: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        """Solve one equation at a time for one size, and put the result into the others."""
        model, laws = self.system.model, self.face.laws
        gap = sp.Matrix(model.state) - sp.Matrix(self.start)
        headcounts = [law for law in laws if (law % 1 == 0).all() and law.min() >= 0]
        equations = [gap.dot(law.astype(int).tolist()) for law in headcounts]
        equations += [model.rhs[int(i)] for i in np.flatnonzero(self.face.support)]
        for equation in equations * 2:  # one that was too hard may be easy the second time
            if len(known) == len(model.state):
                break
            equation = substitute(equation, known)
            if root := self._root(masked(lambda e: sp.numer(sp.together(e)), equation)):
                known = {symbol: substitute(size, root) for symbol, size in known.items()} | root
        return {symbol: upright(tidy(size), self.numbers) for symbol, size in known.items()}

    def _root(self, equation: sp.Expr) -> dict[sp.Symbol, sp.Expr] | None:
        """The root, of a linear or quadratic factor of the equation, that the numbers point to."""
        for factor in sp.Mul.make_args(factored(equation)):
            for x in filter(factor.free_symbols.__contains__, self.system.model.state):
                slope = factor.diff(x)
                if (a := slope.diff(x) / 2).has(x):
                    continue
                b, c = (substitute(part, {x: sp.S.Zero}) for part in (slope, factor))
                radical = sp.sqrt(b**2 - 4 * a * c) if a != 0 else 0
                for root in [(s * radical - b) / (2 * a) for s in (1, -1)] if a != 0 else [-c / b]:
                    if np.isclose(value(root, self.numbers), self.numbers[x], rtol=CLOSE, atol=0):
                        return {x: tidy(root)}
        return None
