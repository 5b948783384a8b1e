"""R0 as a number, by the next-generation matrix of van den Driessche and Watmough."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from drinkdyn.analysis.faces import MAX_WORK
from drinkdyn.analysis.problem_free import NO_SLOPE, ProblemFree
from drinkdyn.analysis.system import STEP, Array, NotApplicable, System
from drinkdyn.errors import InputError
from drinkdyn.model.expressions import to_text
from drinkdyn.model.latex import as_written

FEW = 1e-12  # cases, as a share of the model's scale, so few that every rate is linear in them
FINER = 1e-9  # the ratio of a second complex step to the first, to test that a slope exists
STEADY = 1.001  # a slope that grows by more at the finer step is infinite, as is that of sqrt at 0
SLOWEST = 1e-14  # cases that end this much more slowly than the fastest are taken never to end


def check_marks(system: System) -> None:
    """Refuse a model whose flows do not tell new cases from other movement."""
    model = system.model
    alone = system.rates(FEW * system.scale * np.eye(system.size), system.p)
    for index, (name, flow) in enumerate(model.flows.items()):
        if flow.new_cases and flow.target not in model.infected:
            raise InputError(
                f"the flow '{name}' has new_cases = true, "
                "but does not lead to a compartment listed in `infected`"
            )
        # An equation typed whole runs backwards when its own class is the only one with people.
        if flow.target and flow.target in model.infected and not flow.source:
            backwards = alone[model.compartments.index(flow.target), index] < 0
            marked = any(other.new_cases for other in model.flows.values())
            if backwards and (flow.new_cases or not marked):
                raise NotApplicable(_how_to_split(name, flow.rate, flow.target))
    if model.infected and not any(flow.new_cases for flow in model.flows.values()):
        raise InputError("R0 needs to know which flows are new cases: add new_cases = true")


def _how_to_split(name: str, rate: str, target: str) -> str:
    terms = sp.Add.make_args(sp.expand_mul(as_written(rate), deep=False))
    gains = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return (
        f"the flow '{name}' holds both the gains and the losses of '{target}', and R0 must tell "
        f'them apart. Split it into {{ to = "{target}", rate = "{to_text(gains)}", new_cases = '
        f'true }} and {{ from = "{target}", rate = "{to_text(gains - sp.Add(*terms))}" }}. '
        "Better still, make each term a flow, with both `from` and `to` if it is in two equations"
    )


class Generations:
    """A model's first few cases, which grow as x' = (F - V)x.

    `new` and `transfers` say how each flow (column) enters F and V for each infected class (row).
    """

    def __init__(self, free: ProblemFree) -> None:
        self.free, self.system, model = free, free.system, free.system.model
        self.rows = [model.compartments.index(name) for name in model.infected]
        changes = model.stoichiometry[self.rows]
        self.new = (changes > 0) * np.array([int(flow.new_cases) for flow in model.flows.values()])
        self.transfers = self.new - changes
        self.used = (self.new | self.transfers).any(axis=0)

    def check(self) -> None:
        """Refuse a model that has no R0 at its own values."""
        x, p = self.free.x, self.system.p
        slopes, again = (self.system.slopes(x, p, h)[:, self.rows] for h in (STEP, STEP * FINER))
        steep = ~(abs(again) <= STEADY * abs(slopes)).all(axis=1)
        for index in np.flatnonzero(steep & self.used):
            name = list(self.system.model.flows)[index]
            raise NotApplicable(f"the rate of '{name}' has no slope at the problem-free state")
        if np.isnan(self.R0):
            raise NotApplicable(
                "R0 needs new cases that are not negative, and infected compartments that empty "
                "without them; look for a missing way out, or a contagion not marked new_cases"
            )

    def matrices(self, x: Array, p: Array) -> tuple[Array, Array]:
        """F and V, for each row of states and parameter values."""
        slopes = self.system.slopes(x, p)[..., self.used, :][..., self.rows]
        slopes = np.where(abs(slopes) < NO_SLOPE, 0, slopes)
        with np.errstate(all="ignore"):
            return self.new[:, self.used] @ slopes, self.transfers[:, self.used] @ slopes

    def radius(self, x: Array, p: Array) -> Array:
        """The spectral radius of F V⁻¹ for each row; NaN where the method's conditions fail."""
        F, V = self.matrices(x, p)
        sound = np.isfinite([F, V]).all(axis=(0, 2, 3)) & (F >= 0).all(axis=(1, 2))
        rows = np.flatnonzero(sound & (x >= 0).all(axis=1))
        slowest_exit = np.linalg.eigvals(V[rows]).real.min(axis=1)
        rows = rows[slowest_exit > SLOWEST * abs(V[rows]).max(axis=(1, 2))]
        result = np.full(len(x), np.nan)
        result[rows] = abs(np.linalg.eigvals(np.linalg.solve(V[rows], F[rows]))).max(axis=1)
        return result

    def at(self, p: Array, state: Callable[[Array], Array] | None = None) -> Array:
        """R0 for each row of parameter values, or the same number in another `state`."""
        state, count = state or self.free.at, max(1, MAX_WORK // self.system.size**2)
        batches = (p[first : first + count] for first in range(0, len(p), count))  # saves memory
        return np.concatenate([[], *(self.radius(state(q), q) for q in batches)])

    @cached_property
    def start(self) -> Callable[[Array], Array]:
        """The initial state before its first cases: the immune stay immune, and nobody settles."""
        sizes = self.free.origins.returned(self.system.model.infected)
        return self.system.of_parameters(sizes.values())

    @cached_property
    def R0(self) -> float:
        """R0 at the model's own values."""
        return float(self.at(self.system.p[None])[0])

    @cached_property
    def at_start(self) -> float:
        """The same number in the state `start`."""
        return float(self.at(self.system.p[None], self.start)[0])
