"""A model as arrays: its rates, their derivatives, and the totals that they conserve.

States and parameter values lie along the last axis, so one call serves many points. Derivatives
are taken by the complex step, which is exact to rounding and needs no algebra.
"""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from scipy.linalg import null_space, qr

from drinkdyn.errors import InputError
from drinkdyn.model.model import Model
from drinkdyn.model.parts import formula

STEP = 1e-140

Array = np.ndarray


class NotApplicable(InputError):
    """The model is sound, but this part of the analysis has no meaning for it."""


def vectorised(model: Model, expressions: Sequence[sp.Expr]) -> Callable[[Array, Array], Array]:
    """Expressions as one function of states and parameter values, real or complex."""
    analytic = [e.replace(sp.Abs, lambda x: sp.Max(x, -x, evaluate=False)) for e in expressions]
    function = model.function(analytic)

    def evaluate(x: Array, p: Array) -> Array:
        shape = np.broadcast_shapes(x.shape[:-1], p.shape[:-1])
        result = np.empty((*shape, len(analytic)), np.result_type(x, p))
        with np.errstate(all="ignore"):
            for index, value in enumerate(function(np.moveaxis(x, -1, 0), np.moveaxis(p, -1, 0))):
                result[..., index] = value
        return result

    return evaluate


class System:
    """The numerical form of a model."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, len(model.state)
        self.p = np.array([*model.parameters.values()], dtype=float)
        self.changes = model.stoichiometry.astype(float)
        self.infected = np.array([name in model.infected for name in model.compartments])
        self.rates = vectorised(model, list(model.rates.values()))
        self.initial = [model.parse(formula(size)) for size in model.initial.values()]
        self.start = self.of_parameters(self.initial)
        self.scale = model.initial_state.max() or 1.0
        # States of every size and mix, which show what the rates can do.
        random, count = np.random.default_rng(0), 2 * self.size + 24
        decades = random.uniform(-2, 0, (count, self.size)) + random.uniform(-3, 2, (count, 1))
        self.samples = self.scale * 10**decades
        rates = self.rates(self.samples, self.p)
        for index in np.flatnonzero(~np.isfinite(rates).any(axis=0)):
            name = list(model.flows)[index]
            raise InputError(f"the rate of the flow '{name}' is no finite number at these values")
        self.signed = (rates < 0).any(axis=0) | ((rates == 0).any(axis=0) & rates.any(axis=0))
        self.everything = np.ones(self.size, dtype=bool)
        self.laws = self.conserved(self.samples, self.everything)

    def of_parameters(self, sizes: Sequence[sp.Expr]) -> Callable[[Array], Array]:
        """A state written in the parameters, as a function of their values."""
        function = vectorised(self.model, sizes)
        return lambda p: function(np.zeros(self.size), p)

    def traffic(self, x: Array) -> Array:
        """All that enters or leaves each compartment. A rate of 0/0 counts as nothing."""
        return np.abs(np.nan_to_num(self.rates(x, self.p), posinf=1, neginf=1)) @ abs(
            self.changes.T
        )

    def slopes(self, x: Array, p: Array, step: float = STEP) -> Array:
        """The derivative of each rate (row) with respect to each compartment (column)."""
        shifted = x[..., None, :] + 1j * step * np.eye(self.size)
        return self.rates(shifted, p[..., None, :]).imag.swapaxes(-1, -2) / step

    def at_rest(self, x: Array) -> bool:
        """Whether a state is an equilibrium, to within rounding."""
        rates = self.rates(x, self.p)
        reach = abs(self.changes) @ (abs(rates) + abs(np.nan_to_num(self.slopes(x, self.p))) @ x)
        return bool((abs(self.changes @ rates) <= 1e-9 * reach).all())

    def conserved(self, samples: Array, moving: Array) -> Array:
        """Rows of weights: the sums of the `moving` compartments that change at no sample."""
        with np.errstate(all="ignore"):
            change = (self.rates(samples, self.p) @ self.changes.T)[:, moving]
        finite = np.isfinite(change).all(axis=1)
        change, traffic = change[finite], self.traffic(samples)[finite][:, moving]
        busiest = traffic.max(axis=1, keepdims=True, initial=1e-300)
        weights = (traffic / busiest).max(axis=0, initial=0)
        weights[weights == 0] = 1
        _, singular, vectors = np.linalg.svd(change / busiest / weights)
        basis = vectors[(singular > 1e-12).sum() :]
        laws = np.zeros((len(basis), self.size))
        if len(basis):  # the echelon form parts the totals of separate groups
            pivots = qr(basis, pivoting=True)[2][: len(basis)]
            echelon = np.linalg.solve(basis[:, pivots], basis)
            echelon = np.where(abs(echelon) > 1e-9, echelon, 0) / weights * weights[pivots, None]
            whole = np.isclose(echelon, echelon.round(), rtol=1e-5, atol=0)
            laws[:, moving] = np.where(whole, echelon.round(), echelon)
        return laws

    def eigenvalues(self, x: Array, p: Array, fixed: Array | None = None) -> Array:
        """Of the Jacobian, largest real part first, where the totals (or rows `fixed`) are kept."""
        fixed = self.laws if fixed is None else fixed
        basis = null_space(fixed) if len(fixed) else np.eye(self.size)
        with np.errstate(all="ignore"):
            jacobian = basis.T @ self.changes @ self.slopes(x, p) @ basis
        if not np.isfinite(jacobian).all():
            return np.full(len(jacobian), np.nan + 0j)
        return np.sort_complex(np.linalg.eigvals(jacobian))[::-1]


def zeros(eigenvalues: Array) -> int:
    """How many eigenvalues are 0 but for rounding."""
    return int((abs(eigenvalues) <= 1e-13 * abs(eigenvalues).max(initial=0)).sum())


def decays(eigenvalues: Array, neutral: int = 0) -> bool:
    """Whether every disturbance dies away, but for the `neutral` ones along a continuum."""
    rest = eigenvalues[np.argsort(abs(eigenvalues))][neutral:]
    return bool((rest.real < -1e-13 * abs(eigenvalues).max(initial=0)).all())
