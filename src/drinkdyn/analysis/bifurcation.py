"""The curves of a bifurcation diagram: every branch of equilibria along one parameter.

Newton's method finds equilibria at a few values, and continuation follows each that is new.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drinkdyn.analysis.continuation import Curve, distance
from drinkdyn.analysis.faces import QUICK, Face
from drinkdyn.analysis.newton import SOLVED, STILL
from drinkdyn.analysis.study import Study
from drinkdyn.analysis.system import Array, zeros
from drinkdyn.analysis.threshold import check_size, index_of
from drinkdyn.errors import InputError
from drinkdyn.model.model import Model

DETAIL = 0.01  # the share of a diagram that one step may cover
STRIDE = 0.04  # however close the values asked for, a step may change the parameter by 4%
ON_PATH = 0.03  # an equilibrium within 3% of a path's chords lies on that path
MAX_PATHS = 12  # on one face
MAX_SEARCHES = 60  # faces, times the values at which each is searched for a new branch
MIN_SEEDS = 3  # values at which each face is searched, however many faces there are
NEAR_ZERO = 1e-3  # the share of a range through 0 within which steps are even, not proportional
# Where in the range to search: the middle, the ends, then between; never on a round number.
SEEDS = (0.5137, 1 - 1e-6, 1e-6, 0.13, 0.26, 0.39, 0.63, 0.76, 0.88)


def branches(model: Model, parameter: str, values: ArrayLike) -> list[dict[str, Any]]:
    """The curves of equilibria as `parameter` runs over the range of `values`.

    Each is a connected piece of one stability: a dict of `parameter` and `R0` (arrays; R0 is NaN
    if the model has none), `stable`, and `states` (an array for each compartment but a tally).
    Pieces meet at bifurcations. The points are chosen to draw each curve smoothly.

    >>> from drinkdyn import book_model
    >>> pieces = branches(book_model("social_relapse"), "beta", [0.5, 1.5])
    >>> [(piece["stable"], round(float(piece["R0"].min()), 4)) for piece in pieces]
    [(True, 0.5), (False, 1.0), (False, 0.8219), (True, 0.8219)]
    """
    index, values = index_of(model, parameter), np.unique(np.asarray(values, dtype=float))
    check_size(model)
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError("give at least two different, finite values of the parameter")
    seeds = np.quantile(values, SEEDS)
    study = Study(replace(model, ranges={}).with_values({parameter: seeds[0]}))
    low, high = values[[0, -1]]
    unit = low if low > 0 else max(abs(values).min(), NEAR_ZERO * (high - low))
    stride = max(STRIDE, np.diff(np.arcsinh(values / unit)).max())
    diagram = Diagram(study, index, low, high, unit, stride)
    diagram.explore(seeds)
    pieces = [piece for curve, path in diagram.paths for piece in diagram.pieces(curve, path)]
    system = study.system
    pieces.sort(key=lambda piece: (piece[1][:, system.infected].sum(1).mean(), piece[0][0, index]))
    return [
        {
            "parameter": p[:, index].clip(low, high),
            "R0": study.generations.at(p) if study.generations else np.full(len(p), np.nan),
            "stable": stable,
            "states": {model.compartments[i]: x[:, i] for i in np.flatnonzero(system.dynamic)},
        }
        for p, x, stable in pieces
    ]


class Diagram:
    """The `paths` of equilibria found so far. The arguments are those of a `Curve`."""

    def __init__(
        self, study: Study, index: int, low: float, high: float, unit: float, stride: float = STRIDE
    ) -> None:
        self.study, self.index = study, index
        self.paths: list[tuple[Curve, Array]] = []
        clear = SOLVED * (high - low)  # of 0, at which a flow stops and a compartment may be empty
        low, high = low or clear, high or -clear
        self.curve = partial(Curve, index=index, low=low, high=high, unit=unit, stride=stride)

    def explore(self, seeds: Array) -> None:
        """Search each face at these values of the parameter, and follow every new branch.

        A continuum is no curve. One with cases is followed along its edges, where a class is empty.
        """
        system, faces, free = self.study.system, self.study.faces, self.study.free
        for face in faces:
            for seed in seeds[: max(MIN_SEEDS, MAX_SEARCHES // len(faces))]:
                p = system.varied(self.index, seed)
                for x, nullity in face.search(p, min(QUICK, 1 / len(faces))):
                    neutral = zeros(system.eigenvalues(x, p))
                    if not nullity and (not neutral or x[system.infected].any()):
                        self.add(face, x, seed, neutral)
        # Of a continuum without cases, follow the state at which R0 is taken.
        drawn = [curve.face.support | curve.face.pinned for curve, _ in self.paths]
        if free and free.at_rest and not any((s == (free.x > 0)).all() for s in drawn):
            self.add(free.face, free.x, system.p[self.index], free.neutral)

    def add(self, face: Face, x: Array, value: float, neutral: int = 0) -> None:
        """Follow the branch through an equilibrium, unless it is known."""
        curve = self.curve(face, neutral=neutral)
        z, known = curve.point(x, value), [path for c, path in self.paths if c.face is face]
        if len(known) < MAX_PATHS and all(distance(z, path) > ON_PATH for path in known):
            self.paths.append((curve, curve.through(z, DETAIL)))

    def pieces(self, curve: Curve, path: Array) -> list[tuple[Array, Array, bool]]:
        """Cut a path where its stability changes, into parameter values, states and stability."""
        stable = curve.stable
        runs = [([path[0]], stable(path[0]))]
        for a, b in zip(path, path[1:], strict=False):
            if stable(b) != runs[-1][1]:
                border = sum(next(curve.borders(a, b, stable))) / 2
                runs[-1][0].append(border)
                runs.append(([border], not runs[-1][1]))
            runs[-1][0].append(b)
        peak = curve.state(path).max(axis=0)
        return [
            (*curve.to_the_edge(np.array(points), peak), verdict)
            for points, verdict in runs
            if np.ptp(points, axis=0).max() > STILL  # a range may end exactly on a threshold
        ]
