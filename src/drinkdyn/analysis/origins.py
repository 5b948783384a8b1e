"""Where the people of the initial state were before infection reached them.

It matters wherever a total is conserved, since R0 then depends on who is put in which class.
"""

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import compress

import networkx as nx
import numpy as np
import sympy as sp

from drinkdyn.analysis.system import OUTSIDE, System, moves

Sizes = dict[str, sp.Expr]


class Origins:
    """The `homes`, in which people are susceptible, and the classes that infection has `touched`.

    A touched class is infected, or is entered by a flow that needs cases, or follows such a class.
    """

    def __init__(self, system: System) -> None:
        self.model = model = system.model
        self.sizes = model.starts
        self.now = dict(zip(model.compartments, model.initial_state, strict=True))
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(name for i, name in enumerate(self.sizes) if system.dynamic[i])
        running, without_cases = (
            np.ravel(system.rates(system.samples * present, system.p).any(axis=0))
            for present in (system.dynamic, ~system.infected)
        )
        marked = any(flow.new_cases for flow in model.flows.values())
        self.infections, touched = set(), set(model.infected)
        for index, (name, (source, target)) in enumerate(moves(model).items()):
            if source == OUTSIDE and target in model.infected:
                source = _kin(system, target)
            if source == OUTSIDE or target not in self.graph:
                continue
            self.graph.add_edge(source, target)
            if running[index] and not without_cases[index]:
                touched.add(target)
            new_case = model.flows[name].new_cases if marked else target in model.infected
            if new_case and source not in model.infected:
                self.infections.add((source, target))
        touched = touched.union(*(nx.descendants(self.graph, name) for name in touched))
        self.homes = self._homes(touched)
        self.touched = [name for name in self.sizes if name in touched and name not in self.homes]

    def _homes(self, touched: set[str]) -> list[str]:
        """The classes that new cases come from, less those of the recovered who can relapse.

        People reach the latter through infection, from a home listed earlier, and never go back.
        """
        sources, homes = {source for source, _ in self.infections}, list[str]()
        for name in filter(sources.__contains__, self.sizes):
            upstream = nx.ancestors(self.graph, name) - nx.descendants(self.graph, name)
            if not (name in touched and upstream.intersection(homes)):
                homes.append(name)
        return homes

    @cached_property
    def came_from(self) -> dict[str, tuple[str, ...]]:
        """For each touched class, the homes that its people can have come from."""
        # A relapse is no first infection, even if it is marked as a new case.
        first = {(source, target) for source, target in self.infections if source in self.homes}
        first_stages = {target for _, target in first}
        paths = self.graph.copy()  # traced back, a path ends at the first infection or home
        paths.remove_edges_from(
            (source, target)
            for source, target in self.graph.edges
            if target in self.homes or (target in first_stages and (source, target) not in first)
        )
        origins = {}
        for name in self.touched:
            near = nx.ancestors(paths, name).intersection(self.homes)
            near = near or nx.node_connected_component(self.graph.to_undirected(as_view=True), name)
            origins[name] = tuple(home for home in self.homes if home in near)
        return origins

    def returned(self, classes: Collection[str]) -> Sizes:
        """The initial state with the people of these touched classes back where they came from.

        Those who can have come from several homes are shared in proportion to the homes' sizes.
        """
        sizes = {name: self.sizes[name] * int(name in self.graph) for name in self.sizes}
        now = self.now.copy()
        for homes in sorted(dict.fromkeys(self.came_from[name] for name in classes), key=len):
            leaving = [name for name in classes if self.came_from[name] == homes]
            moved, count = sp.Add(*(sizes[name] for name in leaving)), sum(now[n] for n in leaving)
            sizes |= dict.fromkeys(leaving, sp.S.Zero)
            held = sp.Add(*(sizes[home] for home in homes))
            if len(homes) > 1 and any(now[home] for home in homes):
                sizes |= {home: sizes[home] * (held + moved) / held for home in homes}
            elif homes:  # a class of germs in a well, say, has none
                sizes[homes[0]] += moved
                now[homes[0]] += count
        return sizes

    def with_named_totals(self, sizes: Sizes) -> Sizes:
        """Read the N of beta*S*I/N as the size of its population, if the two are equal."""
        model, sizes = self.model, sizes.copy()
        contagion = [model.rates[name] for name, flow in model.flows.items() if flow.new_cases]
        divisors = [pair for rate in contagion for pair in _divisors(rate)]
        families = [
            {home, *(name for name in self.touched if self.came_from[name] == (home,))}
            for home in self.homes
        ]
        for group in [*nx.weakly_connected_components(self.graph), *families]:
            total = sp.Add(*(sizes[name] for name in group))
            if not total.is_number or any(sizes[name] != 0 for name in group - set(self.homes)):
                continue
            equal = [(N, term) for N, term in divisors if total and model.values.get(N) == total]
            if equal:  # of several, take that which divides this group's own people
                others = [x for x in model.state if x.name not in group]
                N, _ = min(equal, key=lambda pair: pair[1].has(*others))
                sizes |= {name: N * sizes[name] / total for name in group}
        return sizes


def _kin(system: System, name: str) -> str:
    """Where cases come from if no flow says: the first uninfected class in the same total."""
    names = system.model.compartments
    same_total = system.laws[:, names.index(name)] @ system.laws > 0
    return next(compress(names, same_total & ~system.infected), OUTSIDE)


def _divisors(term: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Whatever divides a rate, or a term of a sum in it, each with the term that it divides."""
    for factor in sp.Mul.make_args(term):
        if factor.is_Pow and factor.exp == -1:
            yield factor.base, term
        elif factor.is_Add and factor.as_coeff_Add()[0] == 0:  # the K of 1 - I/K is no total
            for part in factor.args:
                yield from _divisors(part)
