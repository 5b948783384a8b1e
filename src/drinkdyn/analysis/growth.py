"""The points of a branch at which an eigenvalue changes sign, and the kind of each.

We count the eigenvalues that grow, and bisect where a count changes. Those that belong to the empty
compartments are counted apart from the rest, which tells the kinds apart:

    invasion   classes that were empty can begin to grow
    hopf       a complex pair of the other eigenvalues changes sign
    fold       one of them does, and the branch turns back
    crossing   one of them does, and the branch goes on through another
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from drinkdyn.analysis.continuation import Curve
from drinkdyn.analysis.problem_free import NO_SLOPE
from drinkdyn.analysis.system import Array

UNDECIDED = 1e-12  # a real part below this share of the largest slope may have either sign
DIP = 3  # a real part dips towards 0 if its two neighbours add up to this many times its size
EXTRA_POINTS = 7  # added on each side of such a dip, in case it passes 0 and returns


class Growth:
    """The real parts of the eigenvalues along a path, in two sets.

    No flow leads off a face, so the Jacobian is block triangular. One block is `within` the face.
    The empty compartments fall into groups that feed one another. Each group is an `invader`, and
    only its leading eigenvalue counts, since no other has an eigenvector without negative sizes.
    """

    def __init__(self, curve: Curve, path: Array) -> None:
        face, system = curve.face, curve.face.system
        self.curve, self.path = curve, path
        self.directions = system.directions_within(face.support, face.laws)
        empty = np.flatnonzero(system.dynamic & (curve.state(path[0]) == 0))
        feeds = abs(self._jacobian(path)).max(axis=0)[np.ix_(empty, empty)] > NO_SLOPE
        count, labels = connected_components(feeds, connection="strong")
        self.groups = [empty[labels == label] for label in range(count)]

    def _jacobian(self, z: Array) -> Array:
        return self.curve.face.system.jacobian(self.curve.state(z), self.curve.parameters(z))

    def within(self, z: Array) -> Array:
        """The real parts within the face, in order, as shares of the largest slope there."""
        block = self.directions.T @ self._jacobian(z) @ self.directions
        largest = abs(block).max(axis=(-2, -1), initial=NO_SLOPE)[..., None]
        return np.sort(np.linalg.eigvals(block).real) / largest

    def invaders(self, z: Array) -> Array:
        """The rate at which each group grows while it is rare, as a share of the largest slope."""
        jacobian = self._jacobian(z)
        rates = np.zeros((*z.shape[:-1], len(self.groups)))
        for index, group in enumerate(self.groups):
            rates[..., index] = np.linalg.eigvals(jacobian[..., group, :][..., group]).real.max(-1)
        return rates / abs(jacobian).max(axis=(-2, -1), initial=NO_SLOPE)[..., None]

    def _invades(self, group: int, z: Array) -> bool:
        return bool(self.invaders(z)[group] > 0)

    def _refined(self) -> Array:
        """The path, with more points wherever a real part may pass zero and return unseen."""
        path = self.path
        gaps = abs(np.hstack([self.within(path), self.invaders(path)]))
        before, gap, after = gaps[:-2], gaps[1:-1], gaps[2:]
        dips = (gap > UNDECIDED) & (gap < before) & (gap < after) & (DIP * gap < before + after)
        middles = np.flatnonzero(dips.any(axis=1))
        for i in np.union1d(middles, middles + 1)[::-1]:
            a, b = path[i : i + 2]
            guesses = np.linspace(a, b, EXTRA_POINTS + 2)[1:-1]
            more = np.array([self.curve.correct(guess, b - a) for guess in guesses])
            path = np.insert(path, i + 1, more[np.isfinite(more).all(axis=1)], axis=0)
        return path

    def changes(self) -> Iterator[tuple[str, Array]]:
        """Each kind and point. An invasion is the "first" if no other group can grow there."""
        path, borders = self._refined(), self.curve.borders
        for index, rates in enumerate(self.invaders(path).T):
            clear = np.flatnonzero(abs(rates) > UNDECIDED)
            for i in np.flatnonzero(np.diff(rates[clear] > 0)):
                before, after = path[clear[i : i + 2]]
                for a, b in borders(before, after, partial(self._invades, index)):
                    first = (np.delete(self.invaders(a), index) <= UNDECIDED).all()
                    yield "first invasion" if first else "invasion", (a + b) / 2

        def growing(z: Array) -> Array:
            return (self.within(z) > 0).sum(axis=-1)

        path = path[(abs(self.within(path)) > UNDECIDED).all(axis=1)]
        for i in np.flatnonzero(np.diff(growing(path))):
            for a, b in borders(path[i], path[i + 1], growing):
                turns = (a[-1] - path[i, -1]) * (path[i + 1, -1] - a[-1]) <= 0
                odd = (growing(a) - growing(b)) % 2
                pair = np.linalg.eigvals(self.directions.T @ self._jacobian(a) @ self.directions)
                hopf = not odd and pair[abs(pair.real).argmin()].imag != 0
                yield "hopf" if hopf else "fold" if turns else "crossing", (a + b) / 2
