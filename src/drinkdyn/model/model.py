"""A model: named flows between compartments, from which everything else is derived."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from os import PathLike
from typing import Any

import numpy as np
import sympy as sp

from drinkdyn.errors import InputError, nearest
from drinkdyn.model import expressions
from drinkdyn.model.expressions import normalise
from drinkdyn.model.latex import equations_latex
from drinkdyn.model.parts import (
    Event,
    Flow,
    check_ranges,
    formula,
    number,
    one_line,
    part,
    valid_name,
)

LIMITS = {"initial": 200, "parameters": 1000, "definitions": 1000, "flows": 1000, "events": 1000}


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """A compartmental model. Its arguments are the sections of a model file.

    A model never changes: `with_values`, `with_initial` and `dataclasses.replace` make new ones.
    In a notebook it shows itself as its differential equations.

    >>> sir = Model(
    ...     flows={
    ...         "infection": Flow("beta*S*I/1000", "S", "I", new_cases=True),
    ...         "recovery": Flow("gamma*I", "I", "R"),
    ...     },
    ...     parameters={"beta": 0.5, "gamma": 0.25},
    ...     initial={"S": 990, "I": 10, "R": 0},
    ...     infected=["I"],
    ... )
    >>> sir.rhs[1]
    I*S*beta/1000 - I*gamma
    """

    flows: Mapping[str, Flow]
    initial: Mapping[str, str | float]
    parameters: Mapping[str, float] = field(default_factory=dict)
    name: str = "Model"
    infected: Sequence[str] = ()
    definitions: Mapping[str, str] = field(default_factory=dict)
    problem_free: Mapping[str, str | float] = field(default_factory=dict)
    events: Sequence[Event] = ()
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check_names()
        for section, check in (("flows", self._checked_flow), ("parameters", number)):
            checked = {}
            for key, value in getattr(self, section).items():
                with part(section, key):
                    checked[key] = check(value)
            object.__setattr__(self, section, checked)
        check_ranges(self.ranges, self.parameters)
        with part("infected"):
            if not isinstance(self.infected, list | tuple):
                raise InputError('expected a list of compartments, such as ["D"]')
            infected = dict.fromkeys(map(self._compartment, self.infected))
            object.__setattr__(self, "infected", tuple(infected))
        events = tuple(self._checked_event(i + 1, event) for i, event in enumerate(self.events))
        object.__setattr__(self, "events", events)
        # Parse everything now, so that a bad model is refused where it is made.
        _ = self.rates, self.jumps, self.initial_state, self.given_problem_free

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Model":
        """Read a model file."""
        from drinkdyn.model.file import read_model

        return read_model(path)

    def with_values(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> "Model":
        """The same model with other values of some parameters."""
        return self._updated("parameters", "parameter", {**(values or {}), **more})

    def with_initial(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> "Model":
        """The same model with other starting sizes of some compartments."""
        return self._updated("initial", "compartment", {**(values or {}), **more})

    def parse(self, text: str) -> sp.Expr:
        """Read an expression in the model's names, with its definitions written out."""
        return expressions.parse(text, self._meanings)

    def symbols(self, names: str) -> tuple[sp.Expr, ...]:
        """The SymPy symbols for names separated by spaces; for a definition, its expression."""
        return tuple(self.parse(name) for name in names.split())

    def function(self, expression: Any) -> Callable[..., Any]:
        """An expression, list or matrix as a NumPy function of (state, parameter values)."""
        return expressions.to_function(expression, self.state, tuple(self.values))

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments, in display order."""
        return tuple(self.initial)

    @cached_property
    def state(self) -> tuple[sp.Symbol, ...]:
        """The compartments as non-negative symbols."""
        return tuple(sp.Symbol(name, nonnegative=True) for name in self.initial)

    @cached_property
    def values(self) -> dict[sp.Symbol, sp.Rational]:
        """Each parameter's symbol and its exact value, ready for `subs`.

        A symbol is positive, unless its value is negative or an event can change it.
        """
        changing = {name for event in self.events for name in event.set}
        return {
            sp.Symbol(name, **{"real" if value < 0 or name in changing else "positive": True}): (
                sp.Rational(repr(value))
            )
            for name, value in self.parameters.items()
        }

    @cached_property
    def rates(self) -> dict[str, sp.Expr]:
        """Each flow's rate, with the definitions written out."""
        return self._parsed("flows", {name: flow.rate for name, flow in self.flows.items()})

    @cached_property
    def stoichiometry(self) -> np.ndarray:
        """What each flow (column) does to each compartment (row): -1, 0 or 1."""
        flows = self.flows.values()
        return np.array([[(f.target == c) - (f.source == c) for f in flows] for c in self.initial])

    @cached_property
    def rhs(self) -> sp.ImmutableMatrix:
        """The right-hand sides of the differential equations, as a column."""
        rates = list(self.rates.values())
        sums = [[int(row[i]) * rates[i] for i in row.nonzero()[0]] for row in self.stoichiometry]
        return sp.ImmutableMatrix([sp.Add(*terms) for terms in sums])

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        """The derivatives of `rhs` with respect to the state."""
        return self.rhs.jacobian(self.state)

    @cached_property
    def initial_state(self) -> np.ndarray:
        """The starting size of each compartment."""
        starts = self._parsed("initial", self.initial, constant=True)
        return self._sizes("initial", starts)

    @cached_property
    def given_problem_free(self) -> dict[str, sp.Expr]:
        """The entries of `problem_free`, as expressions in the parameters."""
        for name in self.problem_free:
            with part("problem_free", name):
                self._compartment(name)
        sizes = self._parsed("problem_free", self.problem_free, constant=True)
        self._sizes("problem_free", sizes)
        return sizes

    @cached_property
    def jumps(self) -> tuple[dict[str, sp.Expr], ...]:
        """For each event, the expressions for the names that it sets."""
        jumps = []
        for index, event in enumerate(self.events, 1):
            with part("events", index):
                jumps.append({key: self.parse(formula(new)) for key, new in event.set.items()})
        return tuple(jumps)

    @cached_property
    def _meanings(self) -> dict[str, sp.Expr]:
        meanings = {symbol.name: symbol for symbol in (*self.state, *self.values)}
        uses = {}
        for name, text in self.definitions.items():
            with part("definitions", name):
                uses[name] = [n for n in expressions.names_in(formula(text)) if n not in meanings]
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            with part("definitions", error.args[1][0]):
                raise InputError(f"circular definition: {' -> '.join(error.args[1])}") from None
        meanings |= {name: sp.Symbol(name) for name in uses}  # known, for suggestions
        for name in filter(uses.__contains__, order):
            with part("definitions", name):
                meanings[name] = expressions.parse(formula(self.definitions[name]), meanings)
        return meanings

    def _check_names(self) -> None:
        for section, limit in LIMITS.items():
            with part(section):
                if len(getattr(self, section)) > limit:
                    raise InputError(f"there are more entries than the limit of {limit}")
                if section in ("flows", "initial") and not getattr(self, section):
                    raise InputError("a model needs at least one entry here")
        taken: dict[str, str] = {}
        for section in ("initial", "parameters", "definitions", "problem_free"):
            entries = {}
            for key, value in getattr(self, section).items():
                with part(section, key):
                    name = valid_name(key)
                    if name in taken and section != "problem_free":
                        raise InputError(f"the name is already used in {taken[name]}")
                    if section == "initial" and name in ("run", "time"):
                        raise InputError("simulations use that name for a column; choose another")
                entries[name], taken[name] = value, section
            object.__setattr__(self, section, entries)
        for key in self.flows:
            if not one_line(key):
                with part("flows"):
                    raise InputError(f"a flow's name is one line of text, not {key!r}")
        with part("name"):
            if not one_line(self.name):
                raise InputError("expected one line of text in quotes")

    def _compartment(self, name: Any) -> str:
        if not isinstance(name, str) or normalise(name) not in self.initial:
            hint = nearest(str(name), self.initial)
            raise InputError(f"{name!r} is not a compartment listed in initial{hint}")
        return normalise(name)

    def _checked_flow(self, flow: Flow) -> Flow:
        if not isinstance(flow, Flow):
            raise InputError("expected a Flow(rate, source, target)")
        ends = [
            end if end is None else self._compartment(end) for end in (flow.source, flow.target)
        ]
        if ends[0] == ends[1]:
            raise InputError("a flow needs a `from`, a `to`, or two different ones")
        if not isinstance(flow.new_cases, bool):
            raise InputError("new_cases is true or false, without quotes")
        return Flow(formula(flow.rate), ends[0], ends[1], flow.new_cases)

    def _checked_event(self, index: int, event: Event) -> Event:
        with part("events", index):
            if (event.at is None) == (event.every is None):
                raise InputError("give either `at` or `every`")
            at, every = (t if t is None else number(t) for t in (event.at, event.every))
            if (at is not None and at < 0) or (every is not None and every <= 0):
                raise InputError("`at` cannot be negative, and `every` must be positive")
            if not isinstance(event.set, Mapping) or not event.set:
                raise InputError('`set` is a table, such as { rho = "0.12" }')
            changes = {valid_name(name): value for name, value in event.set.items()}
            known = [*self.initial, *self.parameters]
            for name in changes.keys() - known:
                raise InputError(f"'{name}' is no parameter or compartment{nearest(name, known)}")
            return Event(changes, at, every)

    def _parsed(
        self, section: str, texts: Mapping[str, Any], constant: bool = False
    ) -> dict[str, sp.Expr]:
        parsed = {}
        for key, text in texts.items():
            with part(section, key):
                parsed[key] = self.parse(formula(text))
                if constant and parsed[key].has(*self.state):
                    raise InputError("use numbers and parameters here, not compartments")
        return parsed

    def _sizes(self, section: str, sizes: dict[str, sp.Expr]) -> np.ndarray:
        function = expressions.to_function(list(sizes.values()), tuple(self.values))
        with np.errstate(all="ignore"):
            numbers = np.array(function(np.array([*self.parameters.values()])), dtype=float)
        rounding = 1e-14 * np.abs(numbers[np.isfinite(numbers)]).sum()
        for name, size in zip(sizes, numbers, strict=True):
            with part(section, name):
                if not -rounding <= size < np.inf:
                    raise InputError(f"a compartment cannot hold {size:g}")
        numbers = numbers.clip(min=0)
        numbers.flags.writeable = False
        return numbers

    def _updated(self, section: str, kind: str, changes: Mapping[str, Any]) -> "Model":
        old = getattr(self, section)
        new = {normalise(str(name)): value for name, value in changes.items()}
        for name in new.keys() - old.keys():
            raise InputError(f"the model has no {kind} '{name}'{nearest(name, old)}")
        update: dict[str, Any] = {section: old | new}
        return replace(self, **update)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.initial)}; {len(self.flows)} flows>"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {equations_latex(self)}$"
