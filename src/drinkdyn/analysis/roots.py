"""Finding equilibria numerically, with a fixed amount of work.

Each equilibrium lies on a face of the state space, where some compartments are empty and the rest
are not. On a face we solve log(inflow) = log(outflow) for the logarithms of the sizes. That form
has no units, keeps sizes positive, and does not draw Newton's method to the empty states.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drinkdyn.analysis.system import STEP, Array, System

MAX_TRIALS = 40_000  # faces that are looked at, times the number of compartments
TINY = 1e-250


def newton(
    residual: Callable[[Array, Array], Array], z: Array, steps: int = 80
) -> tuple[Array, Array]:
    """Damped Newton steps from each row of `z`. Returns the roots (or NaN) and their nullities.

    `residual(points, rows)` takes an array with the axes (row, shift, unknown).
    """
    z, size = z.copy(), z.shape[1]
    roots, nullity, rows = np.full_like(z, np.nan), np.zeros(len(z), int), np.arange(len(z))
    if not size:
        return z, nullity
    close = np.zeros(len(z), dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(steps):
            values = residual(z[rows, None] + 1j * STEP * np.eye(size), rows)
            finite = np.isfinite(values).all(axis=(1, 2))
            rows, values = rows[finite], values[finite]
            error = values[:, 0].real
            left, singular, right = np.linalg.svd(values.imag.swapaxes(1, 2) / STEP, False)
            norm = np.linalg.norm(error, axis=1)
            gain = np.where(singular > 1e-13, singular / (singular**2 + norm[:, None] ** 2 / 50), 0)
            step = ((error[:, None] @ left * gain[:, None]) @ right)[:, 0]
            z[rows] -= step
            # Twice close will do, since a rate such as 1 - exp(-x) is noisy for a small x.
            done = (norm < np.where(close[rows], 1e-7, 1e-12)) & (abs(step).max(axis=1) < 1e-6)
            close[rows] = norm < 1e-7
            roots[rows[done]] = z[rows[done]]
            nullity[rows[done]] = size - (singular[done] > 1e-11).sum(axis=1)
            stuck = (norm > 1e-7) & (abs(step).max(axis=1) < 1e-3 * norm.clip(max=1))
            rows = rows[~done & ~stuck]
            if not len(rows):
                break
    return roots, nullity


@dataclass(frozen=True, eq=False)
class Face:
    """The states in which `support` is positive and unknown.

    `anchor` gives, for any parameter values, a state with the right totals under `laws` and the
    right sizes in the `pinned` compartments. All other compartments are empty.
    """

    system: System
    support: Array
    laws: Array
    anchor: Callable[[Array], Array]
    pinned: Array

    def state(self, u: Array, p: Array) -> Array:
        """The state whose unknown sizes have the logarithms `u`."""
        x = np.zeros((*u.shape[:-1], self.system.size), np.result_type(u, p))
        if self.pinned.any():
            x += self.anchor(p) * self.pinned
        x[..., self.support] = np.exp(u)
        return x

    @cached_property
    def samples(self) -> Array:
        """The logarithms of the system's sample states, on this face."""
        return np.log(self.system.samples[:, self.support])

    @cached_property
    def _padding(self) -> Array:
        """A turnover to add to both sides where one rate, such as logistic growth, can be both."""
        system, x = self.system, self.state(self.samples, self.system.p)
        turnover = np.quantile(
            system.traffic(x)[:, self.support] / x[:, self.support], 0.25, axis=0
        )
        fallback = system.traffic(x)[:, self.support].max(axis=0) / x.max(initial=TINY)
        signed = (abs(system.changes) @ system.signed)[self.support] > 0
        return signed * np.where(turnover > 0, turnover, fallback)

    def sides(self, u: Array, p: Array) -> tuple[Array, Array]:
        """Two sets of positive sums, which are equal at an equilibrium with the right totals."""
        x, changes = self.state(u, p), self.system.changes[self.support].T
        rates = self.system.rates(x, p)
        forward, back = rates * (rates.real >= 0), -rates * (rates.real < 0)
        gains, losses, both = changes > 0, changes < 0, self._padding * x[..., self.support]
        left, right = forward @ gains + back @ losses + both, forward @ losses + back @ gains + both
        if len(self.laws):
            plus, minus, anchor = self.laws.T.clip(min=0), -self.laws.T.clip(max=0), self.anchor(p)
            left = np.concatenate([left, x @ plus + anchor @ minus], axis=-1)
            right = np.concatenate([right, x @ minus + anchor @ plus], axis=-1)
        return left, right

    def residual(self, u: Array, p: Array) -> Array:
        """Zero at an equilibrium."""
        left, right = self.sides(u, p)
        return np.log((left + TINY) / (right + TINY))

    def possible(self) -> bool:
        """False if some compartment can only fill or only empty, or a total cannot be met."""
        with np.errstate(all="ignore"):
            left, right = self.sides(self.samples, self.system.p)
        if not self.support.any():
            return bool(np.allclose(left, right, rtol=1e-9, atol=0))
        return bool(((left > 0).any(axis=0) == (right > 0).any(axis=0)).all())

    def search(self, p: Array, effort: float = 1) -> list[tuple[Array, int]]:
        """The distinct equilibria, each with the dimension of the continuum that it stands for."""
        system, size = self.system, int(self.support.sum())
        count = int(np.clip(effort * min(96, 20_000 / (1 + size) ** 2), 2, None))
        random = np.random.default_rng(0)
        starts = np.log(system.scale) + random.uniform(-1, 0.15, (count, size)) * random.choice(
            [3, 8, 16], (count, 1)
        )
        starts[0] = np.log(self.anchor(p)[self.support].clip(min=system.scale / 100))
        found: list[tuple[Array, int]] = []
        for u, nullity in zip(*newton(lambda u, _: self.residual(u, p), starts), strict=True):
            # Far out, the residual can fade away with no root: that is no continuum.
            faded = nullity and (abs(u - np.log(system.scale)) > 20).any()
            if faded or not np.isfinite([*(x := self.state(u, p)), *system.rates(x, p)]).all():
                continue
            if not any((nullity and known) or same(x, other) for other, known in found):
                found.append((x, int(nullity)))
        return found


def same(x: Array, y: Array) -> bool:
    """Whether two states differ only by the error of a double root."""
    return bool(np.allclose(x, y, rtol=1e-6, atol=1e-13 * max(x.max(), y.max())))


def closure(system: System, support: Array, free: Array, fixed: Array | float = 0.0) -> Array:
    """`support`, and every `free` compartment that cannot stay empty beside it."""
    while True:
        busy = system.traffic(system.samples[:24] * support + fixed).any(axis=0)
        if not (busy & free & ~support).any():
            return support
        support = support | (busy & free)


def supports(system: System, free: Array, fixed: Array | float = 0.0) -> Iterator[Array]:
    """The faces that the dynamics never leave: the largest, then the rest from the smallest up."""
    yield free
    queue, seen = [closure(system, np.zeros_like(free), free, fixed)], {free.tobytes()}
    single, budget = np.eye(system.size, dtype=bool), MAX_TRIALS // system.size
    for support in queue:
        if support.tobytes() in seen:
            continue
        seen.add(support.tobytes())
        yield support
        if len(queue) < budget:
            extras = single[free & ~support][: max(4, budget // system.size)]
            queue += [closure(system, support | extra, free, fixed) for extra in extras]
    if len(queue) >= budget:
        warnings.warn(
            "there are too many ways for compartments to be empty to try all", stacklevel=2
        )


def faces(system: System) -> list[Face]:
    """The faces that can hold an equilibrium with the totals of the initial state."""
    nothing = ~system.everything
    every = (
        Face(system, s, system.laws, system.start, nothing) for s in supports(system, ~nothing)
    )
    return sorted(filter(Face.possible, every), key=lambda face: face.support.sum())
