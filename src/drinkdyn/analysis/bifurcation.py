"""What happens as one parameter takes R0 through 1, and the curves of a bifurcation diagram."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from drinkdyn.analysis.continuation import Curve, distance
from drinkdyn.analysis.reproduction import Invasion
from drinkdyn.analysis.roots import Face, closure, faces
from drinkdyn.analysis.system import Array, NotApplicable, System, zeros
from drinkdyn.errors import InputError
from drinkdyn.model.expressions import normalise
from drinkdyn.model.model import Model

MAX_COMPARTMENTS = 40


@dataclass(frozen=True)
class Bifurcation:
    """The endemic branch that leaves the problem-free state where `parameter` is at `threshold`.

    There R0 = 1. The `direction` is "backward" if the branch leaves towards R0 < 1, and otherwise
    "forward". If it turns round, `fold` and `fold_R0` give the turn with the lowest R0.
    """

    parameter: str
    direction: str
    threshold: float
    fold: float | None
    fold_R0: float | None


def bifurcation(model: Model, parameter: str) -> Bifurcation:
    """Find where `parameter` makes R0 = 1, and follow the endemic branch from there.

    Of several such values, the nearest to the model's own is taken. Raises `InputError` if there
    is none, or if no branch starts there, as in an epidemic that burns out.

    >>> from drinkdyn import book_model
    >>> found = bifurcation(book_model("social_relapse"), "beta")
    >>> found.direction, round(found.threshold, 4), round(found.fold_R0, 4)
    ('backward', 1.0, 0.8219)
    """
    index, model = _index(model, parameter), replace(model, ranges={})  # the search may leave them
    # A parameter at 0 may switch flows off, and so hide compartments that its other values fill.
    invasion = Invasion(model.with_values({parameter: [*model.parameters.values()][index] or 1e-3}))
    threshold = _threshold(invasion.checked(), index, parameter)
    invasion = Invasion(model.with_values({parameter: threshold})).checked()
    system, free = invasion.system, invasion.free.x
    F, V = (matrix[0] for matrix in invasion.matrices(free[None], system.p[None]))
    growth, shapes = np.linalg.eig(F - V)
    shape = np.zeros(system.size)
    shape[invasion.rows] = abs(shapes[:, growth.real.argmax()])
    support = closure(system, (free > 0) | (shape > 1e-9), system.everything)
    face = Face(system, support, system.laws, system.start, ~system.everything)
    far = 1e4 * abs(threshold)
    curve = Curve(face, index, 0 if threshold > 0 else -far, far, abs(threshold) / 100)
    outward = np.append((np.arange(system.size) == shape.argmax())[support], 0.0)
    for share in (1e-12, 1e-8, 1e-6):  # as few cases as rounding in the rates allows
        few = share * (free.max() or system.scale) * shape.clip(min=1e-3)
        z = curve.correct(curve.point(np.where(free > 0, free, few), threshold), outward, steps=60)
        if face.possible() and np.isclose(curve.value(z), threshold, rtol=1e-3, atol=0):
            tangent = curve.tangent(z)
            points = curve.follow(z, tangent * np.sign(tangent @ outward), detail=0.1)
            R0 = invasion.at(curve.parameters(points))
            if (moved := abs(R0 - 1) > max(1e-9, 10 * share)).any() and (
                (points - z) @ outward
            ).max() > 3:
                break
    else:
        raise NotApplicable("at R0 = 1 no branch of endemic equilibria leads to either side")
    direction = "backward" if R0[moved][0] < 1 else "forward"
    rises = np.diff(points[:, -1])
    clear = np.flatnonzero(abs(rises) > 10 * share)
    folds = [
        _fold(curve, points[i], points[j + 1], np.sign(rises[i]))
        for i, j in zip(clear, clear[1:], strict=False)
        if rises[i] * rises[j] < 0
    ]
    turns = [
        (float(invasion.at(curve.parameters(z[None]))[0]), float(curve.value(z))) for z in folds
    ]
    fold_R0, fold = min((turn for turn in turns if turn[0] >= 0), default=(None, None))
    return Bifurcation(normalise(parameter), direction, threshold, fold, fold_R0)


def branches(model: Model, parameter: str, values: ArrayLike) -> list[dict[str, Any]]:
    """The curves of equilibria as `parameter` runs over the range of `values`.

    Each is a connected piece of one stability: a dict of `parameter` and `R0` (arrays; R0 is NaN
    if the model has none), `stable`, and `states` (an array for each compartment). Pieces meet at
    folds and thresholds. The points are chosen to draw each curve smoothly.

    >>> from drinkdyn import book_model
    >>> pieces = branches(book_model("social_relapse"), "beta", [0.5, 1.5])
    >>> [(piece["stable"], round(float(piece["R0"].min()), 4)) for piece in pieces]
    [(True, 0.5), (False, 1.0), (False, 0.8219), (True, 0.8219)]
    """
    index, values = _index(model, parameter), np.unique(np.asarray(values, dtype=float))
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError("give at least two different, finite values of the parameter")
    span = values[-1] - values[0]
    # The ends keep clear of 0, at which a flow stops and a compartment may be empty.
    low, high = values[0] or 1e-12 * span, values[-1] or -1e-12 * span
    seeds = np.quantile(values, [0.5137, 1 - 1e-6, 1e-6, 0.13, 0.26, 0.39, 0.63, 0.76, 0.88])
    model = replace(model, ranges={}).with_values({parameter: seeds[0]})
    try:
        invasion = Invasion(model)
    except InputError:
        invasion = None
    system = invasion.system if invasion else System(model)
    unit, pieces = max(abs(values).min(), span / 1e3 * (values[0] <= 0)), []
    possible = faces(system)
    for face in possible:
        curve = Curve(face, index, low, high, float(unit))
        paths: list[Array] = []
        for seed in seeds[: max(3, 60 // len(possible))]:
            p = np.where(np.arange(len(system.p)) == index, seed, system.p)
            for x, nullity in face.search(p, effort=min(0.25, 1 / len(possible))):
                z = curve.point(x, seed)
                isolated = not nullity and not zeros(system.eigenvalues(x, p))
                if isolated and len(paths) < 12 and all(distance(z, q) > 0.03 for q in paths):
                    paths.append(_both_ways(curve, z))
        pieces += [piece for path in paths for piece in _pieces(curve, path, 0)]
    if invasion and system.at_rest(free := invasion.free.x):
        curve = Curve(invasion.free.face, index, low, high, float(unit))
        if not any(((piece[1] > 0) == (free > 0)).all() for piece in pieces):
            # Of a continuum of problem-free states, draw the one at which R0 is taken.
            neutral = zeros(system.eigenvalues(free, system.p))
            pieces = (
                _pieces(curve, _both_ways(curve, curve.point(free, seeds[0])), neutral) + pieces
            )
    pieces.sort(
        key=lambda piece: (piece[1][:, system.infected].sum(axis=1).mean(), piece[0][0, index])
    )
    return [
        {
            "parameter": p[:, index].clip(values[0], values[-1]),
            "R0": invasion.at(p) if invasion else np.full(len(p), np.nan),
            "stable": stable,
            "states": dict(zip(model.compartments, x.T, strict=True)),
        }
        for p, x, stable in pieces
    ]


def _index(model: Model, parameter: str) -> int:
    if normalise(parameter) not in model.parameters:
        model.with_values({parameter: 0})  # refuses, with the nearest name
    if len(model.initial) > MAX_COMPARTMENTS:
        raise NotApplicable(f"branches are followed for up to {MAX_COMPARTMENTS} compartments")
    return list(model.parameters).index(normalise(parameter))


def _threshold(invasion: Invasion, index: int, name: str) -> float:
    p = invasion.system.p

    def excess(values: Array) -> Array:
        return invasion.at(np.where(np.arange(len(p)) == index, values[:, None], p)) - 1

    grid = p[index] * 10 ** (np.linspace(-2, 2, 161) ** 3)
    gaps = excess(grid)
    for _ in range(3):  # look closer where R0 stops having a meaning, as when a share passes 1
        for i in np.flatnonzero(np.diff(np.isnan(gaps)))[:2][::-1]:
            finer = np.linspace(grid[i], grid[i + 1], 18)[1:-1]
            grid, gaps = np.insert(grid, i + 1, finer), np.insert(gaps, i + 1, excess(finer))
    crossings = np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (abs(np.diff(gaps)) > 1e-13))
    if not len(crossings):
        raise NotApplicable(f"no value of '{name}' takes R0 through 1")
    i = min(crossings, key=lambda i: abs(np.log(grid[i] / p[index])))
    root = brentq(lambda v: excess(np.array([v]))[0], grid[i], grid[i + 1], xtol=1e-300, disp=False)
    return float(f"{root:.14g}")


def _fold(curve: Curve, a: Array, b: Array, sign: float) -> Array:
    """The point between `a` and `b` at which the parameter stops moving towards `sign`."""
    chord = np.append((b - a)[:-1], 0)

    def onward(z: Array) -> bool:
        tangent = curve.tangent(z)
        return bool(tangent[-1] * (tangent @ chord) * sign > 0)

    return curve.between(a, b, onward)


def _both_ways(curve: Curve, z: Array) -> Array:
    tangent = curve.tangent(z)
    tangent *= np.sign(tangent[-1]) or 1
    ahead = curve.follow(z, tangent, detail=0.01)
    if len(ahead) > 1 and (ahead[-1] == z).all():
        return ahead
    return np.vstack([curve.follow(z, -tangent, detail=0.01)[:0:-1], ahead])


def _pieces(curve: Curve, path: Array, neutral: int) -> list[tuple[Array, Array, bool]]:
    """Cut a path where its stability changes, into parameter values, states and stability."""

    def stable(z: Array) -> bool:
        eigenvalues = curve.face.system.eigenvalues(curve.state(z), curve.parameters(z))
        return bool((eigenvalues[np.argsort(abs(eigenvalues))][neutral:].real < 0).all())

    runs = [([path[0]], stable(path[0]))]
    for a, b in zip(path, path[1:], strict=False):
        if (now := stable(b)) != runs[-1][1]:
            runs[-1][0].append(border := curve.between(a, b, stable))
            runs.append(([border], now))
        runs[-1][0].append(b)
    pieces, peak = [], curve.state(path).max(axis=0)
    for points, verdict in runs:
        p, x = curve.parameters(np.array(points)), curve.state(np.array(points))
        if np.ptp(points, axis=0).max() < 1e-6:  # the range ends exactly on a threshold
            continue
        # A logarithm never reaches the empty state that it is bound for: go the last bit straight.
        for end, inner in ((0, 1), (-1, -2)):
            if (gone := (x[end] < 2e-7 * peak) & (x[end] < x[inner])).any():
                share = (x[end, gone] / (x[inner, gone] - x[end, gone]))[0]
                if share < 10:
                    p[end] += share * (p[end] - p[inner])
                    x[end] = np.where(gone, 0, x[end] + share * (x[end] - x[inner])).clip(min=0)
        pieces.append((p, x, verdict))
    return pieces
