"""Every bifurcation along one parameter, and what is stable between them.

The thresholds come from R0. The rest come from the eigenvalues along each branch, and from the ends
of the branches. A fresh search between each two of them then tells what is stable there.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from drinkdyn.analysis.bifurcation import Diagram
from drinkdyn.analysis.continuation import EMPTIED, Curve
from drinkdyn.analysis.equilibria import find
from drinkdyn.analysis.growth import Growth
from drinkdyn.analysis.system import Array, rounded
from drinkdyn.analysis.threshold import FACTOR, GENERIC, MAX_COMPARTMENTS, NEAR, OFF_ZERO, Axis

MARGIN = 2  # the range goes this factor past any threshold or fold that is known beforehand
SEARCHES = 21  # values, evenly spread, at which to look for a branch that meets no other
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over 0 to 1, however few are taken
SAME = 1e-5  # bifurcations closer than this are one; the end of a path is known no better
OFF_CENTRE = 0.495  # where to search a stretch: symmetry could put a bifurcation at its middle
DIGITS = 8  # a bifurcation's value is rounded to these, which bisection gets right


class Sweep:
    """The `bifurcations` from `low` to `high`, the `stretches` between them, and any `doubts`."""

    def __init__(self, axis: Axis, fold: float | None = None) -> None:
        """The range is widened to take in every threshold, and a `fold` that is already known."""
        self.axis, self.study = axis, axis.study
        marks = [*axis.thresholds, *axis.start_thresholds, *([fold] if fold else [])]
        ends = [axis.now / FACTOR, (axis.now or 1) * FACTOR]
        ends += [mark * factor for mark in marks for factor in (1 / MARGIN, MARGIN)]
        low, high = axis.declared or (min(ends), max(ends))
        self.low, self.high = rounded(axis.allowed(low)), rounded(axis.allowed(high))
        # The parameter's scale is logarithmic down to this size, and linear below it.
        self.unit = min(abs(v) for v in [axis.now or OFF_ZERO, *marks] if v) / FACTOR
        self.doubts: list[str] = []
        self.stretches: list[dict[str, Any]] = []
        self.bifurcations: list[dict[str, Any]] = []
        if generations := self.study.generations:
            for value in axis.thresholds:
                p = axis.parameters(value)
                self._record("threshold", value, generations.free.at(p[None])[0])
            for value in axis.start_thresholds:
                p = axis.parameters(value)
                self._record("threshold", value, generations.start(p), R0_at_start=1.0)
        if self.study.system.size > MAX_COMPARTMENTS:
            self.doubts.append(f"with over {MAX_COMPARTMENTS} compartments, only R0 is followed")
        elif not self._same(self.low, self.high):
            self._follow_branches()
        self.bifurcations.sort(key=lambda point: point["value"])
        for value in (stretch["from"] for stretch in self.stretches[1:]):
            if not any(self._same(value, point["value"]) for point in self.bifurcations):
                self.doubts.append(f"what is stable changes at {axis.name} = {value:.6g}")

    def _scaled(self, value: float) -> float:
        return float(np.arcsinh(value / self.unit))

    def _along(self, low: float, high: float, shares: Array | float) -> Array:
        """The values that lie these shares of the way from `low` to `high`, on that scale."""
        return self.unit * np.sinh((1 - shares) * self._scaled(low) + shares * self._scaled(high))

    def _same(self, a: float, b: float) -> bool:
        return abs(self._scaled(a) - self._scaled(b)) < SAME

    def _follow_branches(self) -> None:
        axis, low, high = self.axis, self.low, self.high
        self.diagram = diagram = Diagram(self.study, axis.index, low, high, self.unit)
        beside = np.outer(axis.thresholds, [1 - NEAR, 1 + NEAR]).ravel()
        spread = self._along(low, high, np.arange(1, SEARCHES + 1) * GOLDEN % 1)
        diagram.explore(np.clip([axis.centre / GENERIC, *beside, *spread], low, high))
        # Search afresh within each stretch. That says what is stable there, and finds any branch
        # that lives only between two bifurcations, which may cut the stretch again.
        cuts, done = [low, high, *axis.thresholds], 0
        stable: dict[tuple[float, float], list[list[str]]] = {}
        while not stable or done < len(diagram.paths):
            new, done = diagram.paths[done:], len(diagram.paths)
            cuts += [cut for curve, path in new for cut in self._changes(curve, path)]
            cuts += [cut for curve, path in new for cut in self._ends(curve, path)]
            cuts = [low, *(b for a, b in pairwise(sorted(cuts)) if not self._same(a, b))]
            for ends in pairwise(cuts):
                if ends not in stable:
                    stable[ends] = self._search(float(self._along(*ends, OFF_CENTRE)))
        for start, end in pairwise(cuts):
            if self.stretches and self.stretches[-1]["stable"] == stable[start, end]:
                self.stretches[-1]["to"] = end
            else:
                self.stretches.append({"from": start, "to": end, "stable": stable[start, end]})

    def _search(self, value: float) -> list[list[str]]:
        """For each stable equilibrium at a value, the infected classes that have people."""
        model, found = self.study.model, find(self.study, self.axis.parameters(value))
        for equilibrium in found:
            x = np.array([equilibrium.state.get(name, 0) for name in model.compartments])
            for face in self.study.faces:
                if not equilibrium.continuum and (face.support == (x > 0)).all():
                    self.diagram.add(face, x, value)
            if equilibrium.continuum and x[self.study.system.infected].any():
                self.doubts.append("only the edges of a continuum with cases are followed")
        return [[name for name in model.infected if e.state[name]] for e in found if e.stable]

    def _changes(self, curve: Curve, path: Array) -> Iterator[float]:
        """Record the bifurcations along a path, and yield their values."""
        system, name = self.study.system, self.axis.name
        for kind, z in Growth(curve, path).changes():
            value, x = rounded(curve.value(z), DIGITS), curve.state(z)
            if kind.endswith("invasion") and system.infected.any() and not x[system.infected].any():
                R0 = self.axis.R0(np.array([value]))[0]
                if abs(R0 - 1) < SAME or (np.isnan(R0) and kind == "first invasion"):
                    kind = "threshold"
            if kind == "crossing":
                self.doubts.append(f"two branches cross at {name} = {value:.6g}")
            else:
                value = self._record(kind.removeprefix("first "), value, x)
            yield value

    def _ends(self, curve: Curve, path: Array) -> Iterator[float]:
        """Yield the values at which a path ends, apart from the known ones.

        Where cases run out, the branch meets a state that they can invade. If that state lies in a
        continuum, such as the states in which all have recovered, no other path has told of it.
        """
        system, peak = self.study.system, curve.state(path).max(axis=0)
        p, x = curve.to_the_edge(path, peak)
        closed_loop = len(path) > 1 and (path[0] == path[-1]).all()
        for end in () if closed_loop else (0, -1):
            value = rounded(p[end, curve.index], DIGITS)
            known = [self.low, self.high, *(point["value"] for point in self.bifurcations)]
            if any(self._same(value, other) for other in known):
                continue
            emptied = x[end] < np.exp(-EMPTIED / 2) * peak
            escaped = x[end] > np.exp(EMPTIED / 2) * system.scale
            if (emptied & (x[end] == 0) & system.infected).any() and x[end].any():
                self._record("invasion", value, x[end])
            elif not (emptied | escaped).any():
                self.doubts.append(f"a branch was lost at {self.axis.name} = {value:.6g}")
            yield value

    def _record(self, kind: str, value: float, x: Array, **more: float) -> float:
        """Add a bifurcation, unless one of its kind is known there. Returns the value recorded."""
        for other in self.bifurcations:
            if other["kind"] == kind and self._same(other["value"], value):
                return other["value"]
        if not (self._same(value, self.low) or self._same(value, self.high)) or kind == "threshold":
            R0 = rounded(self.axis.R0(np.array([value]))[0], DIGITS)
            point = {"kind": kind, "value": value, "R0": None if np.isnan(R0) else R0} | more
            self.bifurcations.append(point | {"state": self.study.system.named(x)})
        return value
