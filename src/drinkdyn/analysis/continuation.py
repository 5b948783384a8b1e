"""Following a curve of equilibria as one parameter changes, round its folds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drinkdyn.analysis.roots import Face, newton
from drinkdyn.analysis.system import STEP, Array

MAX_STEPS = 1000


@dataclass(frozen=True)
class Curve:
    """The equilibria on a face, for the parameter at `index` between `low` and `high`.

    A point holds the logarithms of the sizes and then asinh(parameter/unit), which is like a
    logarithm but passes through zero.
    """

    face: Face
    index: int
    low: float
    high: float
    unit: float

    def point(self, x: Array, value: float) -> Array:
        """The point for a state and a value of the parameter."""
        return np.append(np.log(x[self.face.support]), np.arcsinh(value / self.unit))

    def value(self, z: Array) -> Array:
        """The parameter at each point."""
        return self.unit * np.sinh(z[..., -1])

    def parameters(self, z: Array) -> Array:
        """All the parameters at each point."""
        p = self.face.system.p
        return np.where(np.arange(len(p)) == self.index, self.value(z)[..., None], p)

    def state(self, z: Array) -> Array:
        """The state at each point."""
        return self.face.state(z[..., :-1], self.parameters(z))

    def correct(self, guess: Array, normal: Array, steps: int = 8) -> Array:
        """The point of the curve in the plane through `guess` across `normal`, or NaN."""
        normal = normal / np.linalg.norm(normal)

        def residual(z: Array, _: Array) -> Array:
            balance = self.face.residual(z[..., :-1], self.parameters(z))
            return np.concatenate([balance, ((z - guess) @ normal)[..., None]], axis=-1)

        return newton(residual, guess[None], steps)[0][0]

    def tangent(self, z: Array) -> Array:
        """One of the curve's two directions at a point."""
        shifted = z + 1j * STEP * np.eye(len(z))
        slopes = self.face.residual(shifted[:, :-1], self.parameters(shifted)).imag.T / STEP
        return np.linalg.svd(slopes)[2][-1]

    def follow(self, z: Array, direction: Array, detail: float) -> Array:
        """Points from `z` to the end of the range, an emptied compartment, or `z` again.

        A step covers at most the share `detail` of the range, or of the largest size so far.
        """
        points, step, peak, across = [z], 0.01, z[:-1], np.eye(len(z))[-1]
        ends = np.arcsinh(np.array([self.low, self.high]) / self.unit)
        for _ in range(MAX_STEPS):
            last = points[-1]
            speed = abs(direction) * np.append(
                np.exp(last[:-1] - peak) / 3, self.unit * np.cosh(last[-1]) / (self.high - self.low)
            )
            speed[:-1] *= np.exp(peak - peak.max(initial=-np.inf)) ** 0.25
            step = min(step, 1, detail / speed.max(initial=1e-300))
            guess = last + step * direction
            if ending := not ends[0] <= guess[-1] <= ends[1]:
                guess = last + direction * (guess[-1].clip(*ends) - last[-1]) / direction[-1]
            new = self.correct(guess, across if ending else direction)
            error = np.linalg.norm(new - guess) / step
            if not (error < 0.15 and ends[0] - 1e-12 <= new[-1] <= ends[1] + 1e-12):
                step /= 3
                if step > 1e-8:
                    continue
                # A min or max in a rate makes a corner. Let the sizes lead round it.
                direction, step = direction * (1 - across), 1e-5
                if ending or not direction.any() or abs(last[-1] - ends).min() < 1e-6:
                    break
                new = self.correct(last + step * direction / np.linalg.norm(direction), direction)
                if not np.linalg.norm(new - last) < 1e-2:
                    break
            points.append(new)
            peak = np.maximum(peak, new[:-1])
            emptied = (new[:-1] < peak - 16).any() and abs(new[-1] - last[-1]) < 1e-6
            if ending or emptied or (abs(new - z) > 100).any():
                break
            if len(points) > 10 and distance(z, np.array(points[-2:])) < 0.05 * step:
                return np.array([*points[:-1], z])
            direction = (new - last) / np.linalg.norm(new - last)
            step *= 2 if error < 0.04 else 1
        return np.array(points)

    def between(self, a: Array, b: Array, test: Callable[[Array], bool]) -> Array:
        """The point between two neighbours at which `test` changes its answer."""
        first = test(a)
        for _ in range(26):
            middle = self.correct((a + b) / 2, b - a)
            if np.isnan(middle).any():
                break
            a, b = (middle, b) if test(middle) == first else (a, middle)
        return (a + b) / 2


def distance(z: Array, points: Array) -> float:
    """From a point to the path through `points`."""
    chords, offsets = np.diff(points, axis=0), z - points[:-1]
    shares = ((offsets * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300)).clip(0, 1)
    return float(np.linalg.norm(offsets - shares[:, None] * chords, axis=1).min(initial=np.inf))
