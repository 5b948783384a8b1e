"""A model as arrays: its rates, their derivatives, its tallies and the totals that it conserves.

States `x` and parameter values `p` lie along the last axis, so one call serves many points.
Derivatives are taken by the complex step, f'(x) = Im f(x + ih)/h, which subtracts nothing and so
is exact to rounding.
"""

from collections.abc import Callable, Iterable

import networkx as nx
import numpy as np
import sympy as sp
from scipy.linalg import null_space, qr

from drinkdyn.errors import InputError
from drinkdyn.model.model import Model

STEP = 1e-140  # the h of the complex step: as small as can be, while h² does not underflow
TINY = 1e-250  # stands in for zero under a division or a logarithm
ROUNDING = 1e-13  # a number this much smaller than those it was summed from is only rounding
SINGULAR = 1e-12  # a singular value that counts as 0; an SVD loses a digit more than a sum
BALANCE = 1e-9  # gains and losses this close, as a share of their sum, are equal
WHOLE = 1e-5  # a weight in a conserved total is rounded to a whole number if it is this near one
CROWDED = 1e12  # sizes this many times the initial ones show whether growth can turn into loss
SAMPLES = 24  # random states to try the rates at, besides two for each compartment

OUTSIDE = ""  # in the graph of the flows, where arrivals come from and departures go

Array = np.ndarray


class NotApplicable(InputError):
    """The model is sound, but this part of the analysis has no meaning for it."""


def vectorised(model: Model, expressions: Iterable[sp.Expr]) -> Callable[[Array, Array], Array]:
    """Expressions as one function of states and parameter values, real or complex."""
    analytic = [e.replace(sp.Abs, lambda x: sp.Max(x, -x, evaluate=False)) for e in expressions]
    function = model.function(analytic)

    def evaluate(x: Array, p: Array) -> Array:
        columns = [a.transpose(-1, *range(a.ndim - 1)) for a in (x, p)]  # one for each name
        shape = np.broadcast_shapes(x.shape[:-1], p.shape[:-1])
        result = np.empty((*shape, len(analytic)), np.result_type(x, p))
        with np.errstate(all="ignore"):
            for index, value in enumerate(function(*columns)):
                result[..., index] = value
        return result

    return evaluate


def moves(model: Model) -> dict[str, tuple[str, str]]:
    """The two ends of each flow. A departure and an arrival at one rate are a single move."""
    leaving = {model.rates[name]: f.source for name, f in model.flows.items() if not f.target}
    ends = {}
    for name, flow in model.flows.items():
        source = flow.source or leaving.pop(model.rates[name], None)
        ends[name] = (source or OUTSIDE, flow.target or OUTSIDE)
    return ends


def _tallies(model: Model) -> Array:
    """Which compartments only keep count: nobody leaves them, and no rate reads them.

    The recovered of a closed epidemic are no tally. No arrivals feed them, so they come to rest.
    """
    graph = nx.DiGraph(list(moves(model).values()))
    graph.add_node(OUTSIDE)
    read = {symbol.name for rate in model.rates.values() for symbol in rate.free_symbols}
    ends = {name for name in nx.descendants(graph, OUTSIDE) if not graph.out_degree(name)}
    return np.isin(model.compartments, list(ends - read - set(model.infected)))


class System:
    """The numerical form of a model.

    A tally is held at zero, since it may grow for ever while all else rests. The other
    compartments are `dynamic`. Each row of `laws` holds the weights of a conserved total.
    """

    def __init__(self, model: Model) -> None:
        try:
            model.refuse_time("R0, equilibria and bifurcations")
        except InputError as reason:
            raise NotApplicable(reason) from None
        self.model, self.size = model, len(model.state)
        self.p = np.array([*model.parameters.values()], dtype=float)
        self.infected = np.isin(model.compartments, model.infected)
        self.dynamic = ~_tallies(model)
        self.changes = model.stoichiometry * self.dynamic[:, None].astype(float)
        self.rates = vectorised(model, model.rates.values())
        self.start = self.of_parameters(model.starts.values())
        self.scale = model.initial_state.max(where=self.dynamic, initial=0) or 1.0
        # What the rates can do is learnt from sample states: totals from a thousandth of the
        # model's scale to a hundred times it, and within each, sizes that differ up to 100-fold.
        random, count = np.random.default_rng(0), 2 * self.size + SAMPLES
        decades = random.uniform(-2, 0, (count, self.size)) + random.uniform(-3, 2, (count, 1))
        self.samples = self.scale * 10**decades
        rates = self.rates(self.samples, self.p)
        for index in np.flatnonzero(~np.isfinite(rates).any(axis=0)):
            name = list(model.flows)[index]
            raise InputError(f"the rate of the flow '{name}' is no finite number at these values")
        # The flows that can run backwards, like logistic growth, or that a max(0, ...) can stop.
        backwards = (rates < 0) | (self.rates(CROWDED * self.samples, self.p) < 0)
        self.signed = backwards.any(axis=0) | ((rates == 0).any(axis=0) & rates.any(axis=0))
        self.laws = self.conserved(self.samples, self.dynamic, self.p)
        self.directions = self.directions_within(self.dynamic, self.laws)

    def of_parameters(self, sizes: Iterable[sp.Expr]) -> Callable[[Array], Array]:
        """A state written in the parameters, as a function of their values."""
        function = vectorised(self.model, sizes)
        return lambda p: function(np.zeros(self.size), p)

    def varied(self, index: int, values: Array | float) -> Array:
        """All the parameters, for each value of the one at `index`."""
        return np.where(np.arange(len(self.p)) == index, np.asarray(values)[..., None], self.p)

    def named(self, x: Array) -> dict[str, float]:
        """A state as a user sees it: by name, and without the tallies."""
        names = self.model.compartments
        return {names[i]: rounded(x[i]) for i in np.flatnonzero(self.dynamic)}

    def traffic(self, x: Array, p: Array) -> Array:
        """All that enters or leaves each compartment. A rate of 0/0 counts as nothing."""
        return abs(np.nan_to_num(self.rates(x, p), posinf=1, neginf=1)) @ abs(self.changes.T)

    def slopes(self, x: Array, p: Array, step: float = STEP) -> Array:
        """The derivative of each rate (row) with respect to each compartment (column)."""
        shifted = x[..., None, :] + 1j * step * np.eye(self.size)
        return self.rates(shifted, p[..., None, :]).imag.swapaxes(-1, -2) / step

    def jacobian(self, x: Array, p: Array) -> Array:
        """The Jacobian, in which a slope that does not exist counts as 0."""
        return self.changes @ np.nan_to_num(self.slopes(x, p), posinf=0, neginf=0)

    def at_rest(self, x: Array, p: Array) -> bool:
        """Whether a state is an equilibrium, to within rounding."""
        rates = self.rates(x, p)
        # One rate may be a difference that cancels. Its slopes tell how large its terms are.
        gross = abs(rates) + abs(np.nan_to_num(self.slopes(x, p))) @ x
        return bool((abs(self.changes @ rates) <= BALANCE * abs(self.changes) @ gross).all())

    def conserved(self, samples: Array, moving: Array, p: Array) -> Array:
        """Rows of weights: the sums of the `moving` compartments that change at no sample.

        They span the null space of the samples' rates of change. Those are first scaled, by sample
        and by compartment, so that a slow flow counts for as much as a fast one.
        """
        with np.errstate(all="ignore"):
            change = (self.rates(samples, p) @ self.changes.T)[:, moving]
        finite = np.isfinite(change).all(axis=1)
        change, traffic = change[finite], self.traffic(samples, p)[finite][:, moving]
        busiest = traffic.max(axis=1, keepdims=True, initial=TINY)
        units = (traffic / busiest).max(axis=0, initial=0)
        units[units == 0] = 1
        _, singular, vectors = np.linalg.svd(change / busiest / units)
        basis = vectors[(singular > SINGULAR).sum() :]
        laws = np.zeros((len(basis), self.size))
        if len(basis):  # the reduced echelon form gives each separate group a row of its own
            pivots = qr(basis, pivoting=True)[2][: len(basis)]
            echelon = np.linalg.solve(basis[:, pivots], basis)
            echelon = np.where(abs(echelon) > BALANCE, echelon, 0) / units * units[pivots, None]
            whole = np.isclose(echelon, echelon.round(), rtol=WHOLE, atol=0)
            neat = np.where(whole, echelon.round(), echelon)
            holds = (abs(change @ neat.T) <= BALANCE * traffic @ abs(neat.T)).all(axis=0)
            laws[:, moving] = np.where(holds[:, None], neat, echelon)  # 3.00001 may be no 3
        return laws

    def keeps(self, laws: Array, x: Array, p: Array) -> Array:
        """Whether the flows at `x` conserve these totals, for each row of parameter values."""
        rates = self.rates(x, p)
        with np.errstate(all="ignore"):
            drift, gross = rates @ (laws @ self.changes).T, self.traffic(x, p) @ abs(laws.T)
        return ~(abs(drift) > BALANCE * gross).any(axis=-1)

    def directions_within(self, moving: Array, laws: Array) -> Array:
        """Columns that span the changes of the `moving` compartments which keep the totals."""
        axes = np.eye(self.size)[:, moving]
        return axes @ null_space(laws @ axes) if (laws @ axes).any() else axes

    def eigenvalues(self, x: Array, p: Array, directions: Array | None = None) -> Array:
        """Of the Jacobian, largest real part first, for changes that keep the totals."""
        basis = self.directions if directions is None else directions
        with np.errstate(all="ignore"):
            jacobian = basis.T @ self.changes @ self.slopes(x, p) @ basis
        if not np.isfinite(jacobian).all():
            return np.full(len(jacobian), np.nan + 0j)
        return np.sort_complex(np.linalg.eigvals(jacobian))[::-1]


def rounded(number: float | Array, digits: int = 14) -> float:
    """A result without the noise in its last digits, so that 1000 is not 999.9999999999998."""
    return float(f"{number:.{digits}g}")


def zeros(eigenvalues: Array) -> int:
    """How many eigenvalues are 0 but for rounding."""
    return int((abs(eigenvalues) <= ROUNDING * abs(eigenvalues).max(initial=0)).sum())


def decays(eigenvalues: Array, neutral: int = 0, margin: float = ROUNDING) -> bool:
    """Whether every disturbance dies away, but for the `neutral` ones along a continuum."""
    rest = eigenvalues[np.argsort(abs(eigenvalues))][neutral:]
    return bool((rest.real < -margin * abs(eigenvalues).max(initial=0)).all())
