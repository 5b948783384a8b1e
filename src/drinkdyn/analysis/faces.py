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

from drinkdyn.analysis.newton import STILL, newton
from drinkdyn.analysis.system import BALANCE, ROUNDING, SAMPLES, TINY, Array, System

MAX_TRIALS = 40_000  # divided by the number of compartments, the most faces that are looked at
MAX_STARTS = 96  # of Newton's method on one face
MAX_WORK = 20_000  # starts, times the entries of the Jacobian: a large face gets fewer starts
QUICK = 0.25  # the share of those starts to use where a miss is made up for by another search
DEPTHS = (3, 8, 16)  # how far a start may lie below the model's scale, in powers of e
ABOVE = 0.15  # and how far above it, as a share of that depth, since populations also grow
SEEDED = 0.01  # the share of the model's scale that the first start puts in an empty compartment
TYPICAL = 1 / 4  # the quantile of the sampled turnovers to use; a low one, as too much hides a root
MIN_NEIGHBOURS = 4  # from each face, try filling at least this many empty compartments in turn
FAR = 20  # a seeming continuum this many powers of e off the model's scale is only underflow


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
    def _turnover(self) -> Array:
        """A typical rate per head, for each compartment that has a signed flow.

        Logistic growth is a gain at one size and a loss at another, so either side of the balance
        can vanish. Adding the same turnover to both keeps their logarithms finite.
        """
        system, x = self.system, self.state(self.samples, self.system.p)
        traffic = system.traffic(x, system.p)[:, self.support]
        typical = np.quantile(traffic / x[:, self.support], TYPICAL, axis=0)
        fallback = traffic.max(axis=0) / x.max(initial=TINY)
        signed = (abs(system.changes) @ system.signed)[self.support] > 0
        return signed * np.where(typical > 0, typical, fallback)

    @cached_property
    def _gains_and_losses(self) -> tuple[Array, Array]:
        changes = self.system.changes[self.support].T
        return changes.clip(min=0), (-changes).clip(min=0)

    def sides(self, u: Array, p: Array) -> tuple[Array, Array]:
        """Two sets of positive sums, which are equal at an equilibrium with the right totals."""
        x, (gains, losses) = self.state(u, p), self._gains_and_losses
        rates = self.system.rates(x, p)
        left = right = self._turnover * x[..., self.support]
        if (backwards := rates.real < 0).any():  # a negative gain is a loss, and the reverse
            back, rates = -rates * backwards, rates * ~backwards
            left, right = left + back @ losses, right + back @ gains
        left, right = left + rates @ gains, right + rates @ losses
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
            return bool(np.allclose(left, right, rtol=BALANCE, atol=0))
        return bool(((left > 0).any(axis=0) == (right > 0).any(axis=0)).all())

    def search(self, p: Array, effort: float = 1) -> list[tuple[Array, int]]:
        """The distinct equilibria, each with the dimension of the continuum that it stands for."""
        system, size = self.system, int(self.support.sum())
        count = max(2, int(effort * min(MAX_STARTS, MAX_WORK / (1 + size) ** 2)))
        random = np.random.default_rng(0)
        below = random.uniform(-1, ABOVE, (count, size)) * random.choice(DEPTHS, (count, 1))
        starts = np.log(system.scale) + below
        starts[0] = np.log(self.anchor(p)[self.support].clip(min=SEEDED * system.scale))
        if self._turnover.any():  # a carrying capacity far above the start is likely a parameter
            starts = np.vstack([starts, np.full(size, np.log(abs(p).max(initial=system.scale)))])
        found: list[tuple[Array, int]] = []
        for u, nullity in zip(*newton(lambda u, _: self.residual(u, p), starts), strict=True):
            faded = nullity and (abs(u - np.log(system.scale)) > FAR).any()
            x = self.state(u, p)
            if faded or not np.isfinite([*x, *system.rates(x, p)]).all():
                continue
            if not any((nullity and known) or same(x, other) for other, known in found):
                found.append((x, int(nullity)))
        return found


def same(x: Array, y: Array) -> bool:
    """Whether two states differ only by the error of a double root."""
    return bool((abs(x - y) <= STILL * y + ROUNDING * max(x.max(), y.max())).all())


def closure(system: System, support: Array, free: Array, fixed: Array | float = 0.0) -> Array:
    """`support`, and every `free` compartment that cannot stay empty beside it."""
    while True:
        busy = system.traffic(system.samples[:SAMPLES] * support + fixed, system.p).any(axis=0)
        if not (busy & free & ~support).any():
            return support
        support = support | (busy & free)


def supports(system: System, free: Array, fixed: Array | float = 0.0) -> Iterator[Array]:
    """The faces that the dynamics never leave: the largest, then the rest, breadth first."""
    yield free
    queue, seen = [closure(system, np.zeros_like(free), free, fixed)], {free.tobytes()}
    single, budget = np.eye(system.size, dtype=bool), MAX_TRIALS // system.size
    for support in queue:
        if support.tobytes() in seen:
            continue
        seen.add(support.tobytes())
        yield support
        if len(queue) < budget:
            extras = single[free & ~support][: max(MIN_NEIGHBOURS, budget // system.size)]
            queue += [closure(system, support | extra, free, fixed) for extra in extras]
    if len(queue) >= budget:
        warnings.warn(
            "there are too many ways for compartments to be empty to try all", stacklevel=2
        )


def faces(system: System) -> list[Face]:
    """The faces that can hold an equilibrium with the totals of the initial state."""
    unpinned = np.zeros(system.size, dtype=bool)
    every = (
        Face(system, support, system.laws, system.start, unpinned)
        for support in supports(system, system.dynamic)
    )
    return sorted(filter(Face.possible, every), key=lambda face: face.support.sum())
