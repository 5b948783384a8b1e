"""The values of one parameter at which R0 = 1, and the endemic branch that starts there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from drinkdyn.analysis.continuation import Curve
from drinkdyn.analysis.faces import Face, closure
from drinkdyn.analysis.growth import Growth
from drinkdyn.analysis.newton import STILL
from drinkdyn.analysis.study import Study
from drinkdyn.analysis.system import BALANCE, ROUNDING, TINY, Array, NotApplicable, rounded
from drinkdyn.model.expressions import normalise
from drinkdyn.model.model import Model
from drinkdyn.model.parts import number

MAX_COMPARTMENTS = 40  # the work of following a branch grows as the cube of their number
REACH = 1e8  # the factor, each way, within which a threshold is sought
FOLLOWED = 1e4  # the factor beyond its threshold to which a branch is followed in search of a fold
FACTOR = 100  # a sweep covers at least this factor on each side of the model's own value
# R0 is first evaluated at the model's own value times these powers of REACH, which lie closest
# together near that value, and also at these shares of the way along a limited range.
POWERS, SHARES = np.linspace(-1, 1, 161) ** 3, np.linspace(0, 1, 101)
ZOOMS, ZOOM_POINTS = 3, 16  # rounds of refining that grid where R0 ends, and points in each
LIMIT_DIGITS = 12  # the end of a range is rounded to these, so that a share ends at exactly 1
OFF_ZERO = 1e-3  # stands in for a value of 0, which may switch flows off and hide compartments
GENERIC = 1.0137  # a factor that takes a value off any coincidence, such as births = deaths
FIRST_CASES = (1e-12, 1e-8, 1e-6)  # of the population: a branch starts at the first that works
NEAR = 1e-3  # a point whose parameter is within this share of a threshold lies right beside it
NOISE = 10  # R0 has clearly left 1 once it differs by this many times the first share of cases
GROWN = 20  # the factor by which the cases must grow along a path for it to be a true branch
FROM_AFAR = 60  # steps of Newton's method to the first point, whose guess is rough
COARSE = 0.1  # the share of a diagram that a step may cover, where only the folds are wanted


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

    Of several such values, the nearest to the model's own is taken. Raises `InputError` if none is
    allowed, or if no branch starts there, as in an epidemic that burns out. For every other
    bifurcation, and for whether the branch is stable as far as its fold, see `analyse`.

    >>> from drinkdyn import book_model
    >>> found = bifurcation(book_model("social_relapse"), "beta")
    >>> found.direction, round(found.threshold, 4), round(found.fold_R0, 4)
    ('backward', 1.0, 0.8219)
    """
    axis = Axis(Study(model), parameter)
    return axis.branch(axis.nearest_threshold())


def index_of(model: Model, parameter: str) -> int:
    """The place of a parameter among the model's."""
    if normalise(parameter) not in model.parameters:
        model.with_values({parameter: 0})  # refuses, with the nearest name
    return list(model.parameters).index(normalise(parameter))


def check_size(model: Model) -> None:
    """Refuse a model that is too large for continuation."""
    if len(model.initial) > MAX_COMPARTMENTS:
        raise NotApplicable(f"branches are followed for up to {MAX_COMPARTMENTS} compartments")


class Axis:
    """One parameter of a model, with a `study` that holds all along it.

    The model's own value may be special: 0 switches a flow off, and births may just equal deaths.
    The model is then studied afresh at a value close by.
    """

    def __init__(self, study: Study, parameter: str) -> None:
        model, self.study = study.model, study
        self.index, self.name = index_of(model, parameter), normalise(parameter)
        self.now = model.parameters[self.name]
        self.centre = self.now or OFF_ZERO
        ranges = {normalise(name): tuple(map(number, ends)) for name, ends in model.ranges.items()}
        self.declared = ranges.get(self.name)
        if self._special():
            for value in (self.centre * GENERIC, self.centre / GENERIC):
                if (study.system.start(self.parameters(value)) >= 0).all():
                    self.study = Study(replace(model, ranges={}).with_values({self.name: value}))
                    break

    def _special(self) -> bool:
        """Whether the model has another structure at its own value than at those near it."""
        system, free = self.study.system, self.study.free
        nearby = self.parameters(self.centre * GENERIC)
        if not (self.now and system.keeps(system.laws, system.samples[0], nearby)):
            return True
        p = np.array([system.p, nearby])  # at a share of 1, a flow stops or a class starts empty
        present = np.hstack([system.start(p), system.rates(system.samples[0], p)]) != 0
        return bool((present[0] != present[1]).any() or (free and self.name in free.named_totals))

    def parameters(self, values: Array | float) -> Array:
        """All the parameters, for each value of this one."""
        return self.study.system.varied(self.index, values)

    def R0(self, values: Array) -> Array:
        """R0 at each value; NaN where there is none."""
        generations = self.study.generations
        return generations.at(self.parameters(values)) if generations else values * np.nan

    def allowed(self, far: float) -> float:
        """The farthest value, on the way to `far`, that the model can take.

        That is one within [ranges], at which no initial size is negative and no flow always is.
        """
        system = self.study.system

        def backwards(value: float) -> Array:
            p = self.parameters(value)
            return np.append((system.rates(system.samples, p) < 0).all(axis=0), system.start(p) < 0)

        near, already = self.now, backwards(self.now)
        if self.declared:
            far = min(max(far, self.declared[0]), self.declared[1])
        if not (backwards(far) & ~already).any():
            return float(far)
        while abs(far - near) > ROUNDING * max(abs(near), abs(self.centre)):  # bisection
            middle = (near + far) / 2
            near, far = (near, middle) if (backwards(middle) & ~already).any() else (middle, far)
        return rounded(near, LIMIT_DIGITS)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value at which a threshold is sought."""
        low, high = self.declared or sorted([0, self.centre * REACH])
        return self.allowed(low), self.allowed(high)

    @property
    def limited(self) -> bool:
        """Whether the model sets a limit of its own, as it does for a share."""
        return self.limits[1] - self.limits[0] != abs(self.centre) * REACH

    @cached_property
    def thresholds(self) -> list[float]:
        """Every allowed value at which R0 passes 1."""
        return self._crossings(self.R0)

    @cached_property
    def start_thresholds(self) -> list[float]:
        """Those at which the number at the start passes 1, for a parameter of [initial].

        One that makes people immune at the start may leave R0 alone, and yet stop an outbreak.
        """
        model, generations = self.study.model, self.study.generations
        if not generations or not any(x.has(model.parse(self.name)) for x in model.starts.values()):
            return []
        # Beside a threshold of R0, a second is worth listing only if the start would last.
        p = self.study.system.p
        lasts = not model.problem_free and self.study.system.at_rest(generations.start(p), p)
        if self.thresholds and not lasts:
            return []
        return self._crossings(lambda v: generations.at(self.parameters(v), generations.start))

    def _crossings(self, function: Callable[[Array], Array]) -> list[float]:
        """Where a function of the parameter passes 1, by Brent's method between grid points."""
        grid = self.centre * REACH**POWERS
        if self.limited:
            grid = np.append(grid, np.interp(SHARES, [0, 1], self.limits))
        grid = np.unique(grid.clip(*self.limits))
        gaps = function(grid) - 1
        for _ in range(ZOOMS):  # R0 may shoot past 1 just before it loses its meaning
            for i in np.flatnonzero(np.diff(np.isnan(gaps)))[:2][::-1]:  # an edge on each side
                finer = np.linspace(grid[i], grid[i + 1], ZOOM_POINTS + 2)[1:-1]
                grid = np.insert(grid, i + 1, finer)
                gaps = np.insert(gaps, i + 1, function(finer) - 1)
        crossings = np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (abs(np.diff(gaps)) > ROUNDING))

        def gap(value: float) -> float:
            return np.nan_to_num(function(np.array([value]))[0]) - 1

        roots = [brentq(gap, *grid[i : i + 2], xtol=TINY, disp=False) for i in crossings]
        return sorted({rounded(root) for root in roots if abs(gap(root)) < STILL})  # not a jump

    def nearest_threshold(self) -> float:
        """The threshold that is nearest, by ratio, to the model's own value."""
        self.study.checked()
        if not self.thresholds:
            low, high = self.limits
            raise NotApplicable(
                f"no allowed value of '{self.name}', from {low:.6g} to {high:.6g}, takes R0 to 1"
                if self.limited
                else f"no value of '{self.name}' takes R0 through 1"
            )
        return min(self.thresholds, key=lambda v: abs(np.log(abs(v / self.centre) + TINY)))

    def branch(self, threshold: float) -> Bifurcation:
        """The direction and the lowest fold of the endemic branch that starts at a threshold."""
        check_size(self.study.model)
        curve, path = self._switch(threshold)
        direction = "backward" if self.R0(curve.value(path[:1]))[0] < 1 else "forward"
        changes = Growth(curve, path).changes()
        values = np.array([curve.value(z) for kind, z in changes if kind == "fold"])
        low, high = self.limits
        turns = zip(self.R0(values).tolist(), values.tolist(), strict=True)
        allowed = (turn for turn in turns if turn[0] >= 0 and low <= turn[1] <= high)
        fold_R0, fold = min(allowed, default=(None, None))
        return Bifurcation(self.name, direction, threshold, fold, fold_R0)

    def _switch(self, threshold: float) -> tuple[Curve, Array]:
        """Branch switching: leave the problem-free state along the neutral eigenvector of F - V.

        Returns the curve, and the path along it from where R0 is clearly no longer 1.
        """
        system, generations, p = self.study.system, self.study.checked(), self.parameters(threshold)
        free = generations.free.at(p[None])[0]
        F, V = generations.matrices(free, p)
        growth, shapes = np.linalg.eig(F - V)
        shape = np.zeros(system.size)
        shape[generations.rows] = abs(shapes[:, growth.real.argmax()])
        support = closure(system, (free > 0) | (shape > BALANCE), system.dynamic)
        face = Face(system, support, system.laws, system.start, np.zeros_like(support))
        size = abs(threshold) or OFF_ZERO
        far = FOLLOWED * size
        curve = Curve(face, self.index, 0 if threshold > 0 else -far, far, size / FACTOR)
        more_cases = np.append((np.arange(system.size) == shape.argmax())[support], 0.0)
        for share in FIRST_CASES if face.possible() else ():
            few = share * (free.max() or system.scale) * shape.clip(min=NEAR)
            guess = curve.point(np.where(free > 0, free, few), threshold)
            z = curve.correct(guess, more_cases, steps=FROM_AFAR)
            if not np.isclose(curve.value(z), threshold, rtol=0, atol=NEAR * size):
                continue
            tangent = curve.tangent(z)
            path = curve.follow(z, tangent * np.sign(tangent @ more_cases), COARSE)
            moved = abs(self.R0(curve.value(path)) - 1) > max(BALANCE, NOISE * share)
            if moved.any() and ((path - z) @ more_cases).max() > np.log(GROWN):
                return curve, path[moved.argmax() :]
        raise NotApplicable("at R0 = 1 no branch of endemic equilibria leads to either side")
