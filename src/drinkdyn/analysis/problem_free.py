"""The problem-free state: where the population settles when nobody is infected."""

import warnings
from collections.abc import Iterator
from functools import cached_property

import networkx as nx
import numpy as np
import sympy as sp

from drinkdyn.analysis.algebra import attempt, factored, tidy, upright, value
from drinkdyn.analysis.roots import Face, closure, newton, supports
from drinkdyn.analysis.system import Array, NotApplicable, System, decays
from drinkdyn.model.expressions import substitute


class ProblemFree:
    """The state as numbers (`x`), at other parameter values (`at`), and as formulas."""

    def __init__(self, system: System) -> None:
        model, self.system = system.model, system
        if not model.infected:
            raise NotApplicable('the model lists no infected compartments, as in infected = ["D"]')
        self.start = _start(system)
        anchor = system.of_parameters(self.start)
        start = anchor(system.p)
        pinned = np.array([name in model.problem_free for name in model.compartments])
        if start[system.infected].any():
            raise NotApplicable("[problem_free] puts people in an infected compartment")
        free, fixed = ~pinned & ~system.infected, start * pinned
        free = closure(system, free & (start > 0), free, fixed)
        laws = system.conserved(system.samples * free + fixed, free)
        kept = np.vstack([laws, np.eye(system.size)[~free]])
        found = [
            (face, x, decays(system.eigenvalues(x, system.p, kept), nullity))
            for support in supports(system, free, fixed)
            if (face := Face(system, support, laws, anchor, pinned)).possible()
            for x, nullity in face.search(system.p, effort=0.25)
            if x.any() or not free.any()
        ]
        moves = system.rates(start, system.p)[abs(system.changes).sum(axis=0) == 2].any()
        if found:  # a stable state before an unstable one; then the fullest, and the nearest
            self.face, self.x, _ = min(
                found, key=lambda f: (not f[2], -f[0].support.sum(), abs(f[1] - start).sum())
            )
        elif not moves:  # the population grows or shrinks, but keeps its make-up
            self.face, self.x = (
                Face(system, np.zeros_like(free), laws[:0], anchor, free | pinned),
                start,
            )
        else:
            raise NotApplicable(
                "without infection the population settles nowhere; "
                "give the state at which to take R0 under [problem_free]"
            )
        entering = (system.changes[system.infected] > 0).any(axis=0)
        for index in np.flatnonzero(entering & (system.rates(self.x, system.p) > 0)):
            raise NotApplicable(
                f"the flow '{list(model.flows)[index]}' makes cases when there are none, "
                "so the model has no problem-free state"
            )

    def warn(self) -> None:
        """Say so if R0 = 1 is not where this state loses its stability."""
        system, names = self.system, np.array(self.system.model.compartments)
        jacobian = system.changes @ np.nan_to_num(system.slopes(self.x, system.p))
        others = ~system.infected
        growth = np.linalg.eigvals(jacobian[others][:, others]).real.max(initial=0)
        feeding = others & (abs(jacobian[system.infected]) > 1e-20).any(axis=0)
        if growth > 1e-9 * abs(jacobian).max():
            cause = "the problem-free state is unstable even without infection"
        elif not system.at_rest(self.x):
            cause = "the problem-free state is not an equilibrium"
        elif feeding.any():
            cause = f"people in '{names[feeding][0]}', which is not listed as infected, become "
            cause += "cases without meeting one"
        else:
            return
        warnings.warn(f"{cause}, so R0 is no threshold there", stacklevel=2)

    def at(self, p: Array) -> Array:
        """The state for each row of parameter values; NaN where it is lost."""
        starts = np.tile(np.log(self.x[self.face.support]), (len(p), 1))
        u, _ = newton(lambda u, rows: self.face.residual(u, p[rows, None]), starts)
        return self.face.state(u, p)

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
        """Solve one equation at a time for one size, taking the root that the numbers point to."""
        model, laws = self.system.model, self.face.laws
        gap = sp.Matrix(model.state) - sp.Matrix(self.start)
        equations = [gap.dot(law.astype(int).tolist()) for law in laws if (law % 1 == 0).all()]
        equations += [model.rhs[int(i)] for i in np.flatnonzero(self.face.support)]
        for equation in equations * 2:
            if len(known) == len(model.state):
                break
            if root := self._root(sp.numer(sp.together(substitute(equation, known)))):
                known = {symbol: substitute(size, root) for symbol, size in known.items()} | root
        return {symbol: upright(tidy(size), self.numbers) for symbol, size in known.items()}

    def _root(self, equation: sp.Expr) -> dict[sp.Symbol, sp.Expr] | None:
        for factor in sp.Mul.make_args(factored(equation)):
            for x in filter(factor.has, self.system.model.state):
                slope = factor.diff(x)
                if (a := slope.diff(x) / 2).has(x):
                    continue
                b, c = (substitute(part, {x: sp.S.Zero}) for part in (slope, factor))
                radical = sp.sqrt(b**2 - 4 * a * c) if a != 0 else 0
                for root in [(s * radical - b) / (2 * a) for s in (1, -1)] if a != 0 else [-c / b]:
                    if np.isclose(value(root, self.numbers), self.numbers[x], rtol=1e-7, atol=0):
                        return {x: tidy(root)}
        return None


def _divisors(term: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Whatever divides a rate, or a term of a sum in it, each with the term that it divides."""
    for factor in sp.Mul.make_args(term):
        if factor.is_Pow and factor.exp == -1:
            yield factor.base, term
        elif factor.is_Add and factor.as_coeff_Add()[0] == 0:  # the K of 1 - I/K is no total
            for part in factor.args:
                yield from _divisors(part)


def _start(system: System) -> list[sp.Expr]:
    """The initial state, with all whom infection has touched put back among the susceptible."""
    model = system.model
    sizes = dict(zip(model.compartments, system.initial, strict=True))
    graph = nx.DiGraph()
    graph.add_nodes_from(sizes)
    touched, exposed = set(model.infected), set()
    running, resting = (
        system.rates(system.samples * present, system.p).any(axis=0)
        for present in (system.everything, ~system.infected)
    )
    leaving = {model.rates[name]: f.source for name, f in model.flows.items() if not f.target}
    for (name, flow), needs_cases in zip(
        model.flows.items(), np.ravel(running & ~resting), strict=True
    ):
        # A departure and an arrival at one rate are a single move.
        source = flow.source or leaving.get(model.rates[name])
        if source and flow.target:
            graph.add_edge(source, flow.target)
            if flow.new_cases and source not in model.infected:
                exposed.add(source)
            if needs_cases:
                touched.add(flow.target)
    touched = touched.union(*(nx.descendants(graph, name) for name in touched))
    contagion = [model.rates[name] for name, flow in model.flows.items() if flow.new_cases]
    divisors = [pair for rate in contagion for pair in _divisors(rate) if pair[0] in model.values]
    start = dict.fromkeys(sizes, sp.S.Zero)
    now = dict(zip(sizes, model.initial_state, strict=True))
    for group in nx.weakly_connected_components(graph):
        # Where immunity wanes, the susceptible too are reached through infection.
        homes = (group & exposed) - touched or group & exposed or group - touched
        homes = {name for name in homes if now[name]} or set(sorted(homes)[:1])
        apart = group - touched - homes
        total, held = (sp.Add(*(sizes[name] for name in names)) for names in (group - apart, homes))
        if not apart:  # in beta*S*I/N, an N that equals the total is the size of the population
            # Of equal ones, take that which divides this group's own people.
            others = [x for x in model.state if str(x) not in group]
            ranked = sorted(divisors, key=lambda pair: pair[1].has(*others))
            total = next((size for size, _ in ranked if model.values[size] == total), total)
        start |= {name: sizes[name] for name in apart}
        start |= {name: total * (sizes[name] / held if len(homes) > 1 else 1) for name in homes}
    return list((start | model.given_problem_free).values())
