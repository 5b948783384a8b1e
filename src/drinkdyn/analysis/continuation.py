"""Following a curve of equilibria round its folds, by pseudo-arclength continuation.

Each step predicts along the last chord, and corrects by Newton's method across that direction.
Lengths are in logarithms, so a step of 0.01 changes the sizes and the parameter by about 1%.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from drinkdyn.analysis.faces import Face
from drinkdyn.analysis.newton import SOLVED, STILL, newton
from drinkdyn.analysis.system import STEP, TINY, Array, decays

MAX_STEPS = 2000  # along one curve, in one direction
CORRECTIONS = 8  # steps of Newton's method; a guess that needs more came from too long a step
FIRST_STEP, LEAST_STEP = 0.01, 1e-8  # where even the least step fails, the curve has a corner
SHORTER, LONGER = 1 / 3, 2  # factors for the step; unequal, so that a failed length never recurs
BENT, STRAIGHT = 0.15, 0.04  # correction/step: shorten above the first, lengthen below the second
CORNER_STEP = 1e-5  # the hop over a corner, made by a min or max, that no smooth step can pass
EMPTIED = 16  # powers of e below its peak, about 1e-7, at which a compartment counts as empty
ESCAPED = 100  # powers of e from its start, at which a curve has left for zero or infinity
MIN_LOOP = 10  # points; a path with fewer is near its start only because it has just left it
ASPECT = 3  # a step may cover this many times as much of a diagram's height as of its width
DIMMING = 0.25  # a class 10,000 times smaller than the largest is drawn 10 times as coarsely
LAST_STEPS = 10  # a branch this many steps from an empty compartment is drawn on to meet it
HALVINGS = 26  # of a step, to place a bifurcation to about 1e-9


@dataclass(frozen=True)
class Curve:
    """The equilibria on a face, for the parameter at `index` between `low` and `high`.

    A point holds the logarithms of the sizes and then asinh(parameter/unit), which is like a
    logarithm but passes through zero. No step changes that by more than `stride`. On the
    edge of a continuum, `neutral` eigenvalues are 0 all along the curve.
    """

    face: Face
    index: int
    low: float
    high: float
    unit: float
    stride: float = 1
    neutral: int = 0

    def point(self, x: Array, value: float) -> Array:
        """The point for a state and a value of the parameter."""
        return np.append(np.log(x[self.face.support]), np.arcsinh(value / self.unit))

    def value(self, z: Array) -> Array:
        """The parameter at each point."""
        return self.unit * np.sinh(z[..., -1])

    def parameters(self, z: Array) -> Array:
        """All the parameters at each point."""
        return self.face.system.varied(self.index, self.value(z))

    def state(self, z: Array) -> Array:
        """The state at each point."""
        return self.face.state(z[..., :-1], self.parameters(z))

    def stable(self, z: Array) -> bool:
        """Whether the equilibrium at a point is stable."""
        eigenvalues = self.face.system.eigenvalues(self.state(z), self.parameters(z))
        return decays(eigenvalues, self.neutral, margin=0)

    def correct(self, guess: Array, normal: Array, steps: int = CORRECTIONS) -> Array:
        """The point of the curve in the plane through `guess` across `normal`, or NaN."""
        normal = normal / np.linalg.norm(normal)

        def residual(z: Array, _: Array) -> Array:
            balance = self.face.residual(z[..., :-1], self.parameters(z))
            return np.concatenate([balance, ((z - guess) @ normal)[..., None]], axis=-1)

        return newton(residual, guess[None], steps)[0][0]

    def tangent(self, z: Array) -> Array:
        """One of the curve's two directions at a point: the null vector of the slopes."""
        shifted = z + 1j * STEP * np.eye(len(z))
        slopes = self.face.residual(shifted[:, :-1], self.parameters(shifted)).imag.T / STEP
        return np.linalg.svd(slopes)[2][-1]

    def _longest_step(self, z: Array, direction: Array, peak: Array, detail: float) -> float:
        """The step that covers the share `detail` of a diagram as high as the `peak` so far."""
        importance = np.exp(peak - peak.max(initial=-np.inf)) ** DIMMING
        up = abs(direction[:-1]) * np.exp(z[:-1] - peak) * importance / ASPECT
        across = abs(direction[-1]) * self.unit * np.cosh(z[-1]) / (self.high - self.low)
        by_stride = self.stride / max(abs(direction[-1]), TINY)
        return min(1, by_stride, detail / max(*up, across, TINY))

    def follow(self, z: Array, direction: Array, detail: float) -> Array:
        """Points from `z` to the end of the range, an emptied compartment, or `z` again."""
        points, step, peak, across = [z], FIRST_STEP, z[:-1], np.eye(len(z))[-1]
        ends = np.arcsinh(np.array([self.low, self.high]) / self.unit)
        for _ in range(MAX_STEPS):
            last = points[-1]
            step = min(step, self._longest_step(last, direction, peak, detail))
            guess = last + step * direction
            if ending := not ends[0] <= guess[-1] <= ends[1]:
                guess = last + direction * (guess[-1].clip(*ends) - last[-1]) / direction[-1]
            new = self.correct(guess, across if ending else direction)
            bend = np.linalg.norm(new - guess) / step
            if not (bend < BENT and ends[0] - SOLVED <= new[-1] <= ends[1] + SOLVED):
                step *= SHORTER
                if step > LEAST_STEP:
                    continue
                # At a corner the parameter may turn back, so let the sizes lead round it.
                direction, step = direction * (1 - across), CORNER_STEP
                if ending or not direction.any() or abs(last[-1] - ends).min() < STILL:
                    break
                new = self.correct(last + step * direction / np.linalg.norm(direction), direction)
                if not np.linalg.norm(new - last) < FIRST_STEP:
                    break
            points.append(new)
            peak = np.maximum(peak, new[:-1])
            emptied = (new[:-1] < peak - EMPTIED).any() and abs(new[-1] - last[-1]) < STILL
            if ending or emptied or (abs(new - z) > ESCAPED).any():
                break
            if len(points) > MIN_LOOP and distance(z, np.array(points[-2:])) < STRAIGHT * step:
                return np.array([*points[:-1], z])  # a closed loop
            direction = (new - last) / np.linalg.norm(new - last)
            step *= LONGER if bend < STRAIGHT else 1
        return np.array(points)

    def through(self, z: Array, detail: float) -> Array:
        """The whole path through a point, in both directions."""
        tangent = self.tangent(z)
        tangent *= np.sign(tangent[-1]) or 1
        ahead = self.follow(z, tangent, detail)
        if len(ahead) > 1 and (ahead[-1] == z).all():
            return ahead
        return np.vstack([self.follow(z, -tangent, detail)[:0:-1], ahead])

    def borders(
        self, a: Array, b: Array, label: Callable[[Array], object]
    ) -> Iterator[tuple[Array, Array]]:
        """By bisection, the points just either side of each change of `label` from `a` to `b`."""
        last = label(b)
        for _ in range(len(a) + 1):  # noise must not make this endless
            if (first := label(a)) == last:
                return
            beyond = b
            for _ in range(HALVINGS):
                middle = self.correct((a + beyond) / 2, beyond - a)
                if np.isnan(middle).any():
                    break
                a, beyond = (middle, beyond) if label(middle) == first else (a, middle)
            yield a, beyond
            a = beyond

    def to_the_edge(self, path: Array, peak: Array) -> tuple[Array, Array]:
        """The parameters and states along a path, with each end drawn on to any edge that it nears.

        A logarithm never reaches zero, so the last bit to an empty compartment is a straight line.
        """
        p, x = self.parameters(path), self.state(path)
        for end, inner in ((0, 1), (-1, -2)) if len(path) > 1 else ():
            emptying = (x[end] < 2 * np.exp(-EMPTIED) * peak) & (x[end] < x[inner])
            steps = x[end, emptying] / (x[inner] - x[end])[emptying]
            if len(steps) and steps[0] < LAST_STEPS:
                p[end] += steps[0] * (p[end] - p[inner])
                sizes = x[end] + steps[0] * (x[end] - x[inner])
                x[end] = np.where(sizes > x[end] / 2, sizes, 0)  # several may empty together
        return p, x


def distance(z: Array, points: Array) -> float:
    """From a point to the path through `points`."""
    chords, offsets = np.diff(points, axis=0), z - points[:-1]
    shares = ((offsets * chords).sum(axis=1) / ((chords**2).sum(axis=1) + TINY)).clip(0, 1)
    return float(np.linalg.norm(offsets - shares[:, None] * chords, axis=1).min(initial=np.inf))
