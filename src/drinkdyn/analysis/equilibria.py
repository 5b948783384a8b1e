"""A model's equilibria and their stability."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from drinkdyn.analysis.problem_free import ProblemFree
from drinkdyn.analysis.roots import faces, same
from drinkdyn.analysis.system import Array, NotApplicable, System, decays
from drinkdyn.model.model import Model


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A `state` at rest. It is `stable` if every small disturbance dies away.

    `eigenvalues` are the Jacobian's, largest real part first, without the zero that each
    conserved total adds. If `continuum` is true, the state is one of a whole line or surface of
    equilibria, and `stable` speaks of disturbances that lead off it.
    """

    state: dict[str, float]
    stable: bool
    eigenvalues: np.ndarray
    continuum: bool = False


def equilibria(model: Model) -> list[Equilibrium]:
    """The non-negative equilibria: problem-free first, then by rising number infected.

    Totals that the flows conserve keep their initial values, and events are ignored. The search is
    numerical, from many starts, and finds unstable states as well as stable ones.

    >>> from drinkdyn import book_model
    >>> [(round(e.state["D"]), e.stable) for e in equilibria(book_model("social_relapse"))]
    [(0, True), (291, False), (2725, True)]
    """
    system = System(model)
    possible = faces(system)
    effort = min(1, 12 / max(1, len(possible)))
    found: list[tuple[Array, int]] = []
    for face in possible:
        for x, nullity in face.search(system.p, effort):
            if system.at_rest(x) and not any(same(x, other) for other, _ in found):
                found.append((x, nullity))
    found.sort(key=lambda root: (-root[1], -root[0].sum()))
    with suppress(NotApplicable):
        free = ProblemFree(system).x
        if system.at_rest(free) and np.allclose(
            system.laws @ free, system.laws @ model.initial_state
        ):
            found.insert(0, (free, 0))
    distinct: list[tuple[Array, int]] = []
    for x, nullity in found:  # a continuum is given once, and its edges belong to it
        for index, (other, dimension) in enumerate(distinct):
            if same(x, other) or ((nullity or dimension) and system.at_rest(0.6 * x + 0.4 * other)):
                distinct[index] = (other, max(nullity, dimension))
                break
        else:
            distinct.append((x, nullity))
    result = []
    distinct.sort(key=lambda root: root[0][system.infected].sum())
    for x, nullity in distinct:
        eigenvalues = system.eigenvalues(x, system.p)
        state = {name: float(f"{size:.14g}") for name, size in zip(model.initial, x, strict=True)}
        result.append(Equilibrium(state, decays(eigenvalues, nullity), eigenvalues, nullity > 0))
    return result
