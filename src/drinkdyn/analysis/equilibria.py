"""A model's equilibria and their stability."""

from dataclasses import dataclass

import numpy as np

from drinkdyn.analysis.faces import same
from drinkdyn.analysis.study import Study
from drinkdyn.analysis.system import Array, decays
from drinkdyn.model.model import Model

FULL_SEARCHES = 12  # with more faces than this, they share the effort
BETWEEN = 0.4  # where to test between two equilibria; not a half, where symmetry can put a third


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

    The state at which R0 is taken leads the list. Totals that the flows conserve keep their initial
    values, and events are ignored. A tally, which nobody leaves and no rate reads, is left out.
    The search is numerical, from many starts, and finds unstable states as well as stable ones.

    >>> from drinkdyn import book_model
    >>> [(round(e.state["D"]), e.stable) for e in equilibria(book_model("social_relapse"))]
    [(0, True), (291, False), (2725, True)]
    """
    study = Study(model)
    return find(study, study.system.p)


def find(study: Study, p: Array) -> list[Equilibrium]:
    """The equilibria at any parameter values."""
    system, free = study.system, study.free
    effort = min(1, FULL_SEARCHES / max(1, len(study.faces)))
    roots = [root for face in study.faces for root in face.search(p, effort)]
    roots.sort(key=lambda root: (-root[1], -root[0].sum()))  # widest continuum, then fullest
    reference = free.at(p[None])[0] if free else None
    if free and reference is not None:
        roots.insert(0, (reference, free.neutral))
    distinct: list[tuple[Array, int]] = []
    for x, nullity in roots:
        if not system.at_rest(x, p):
            continue
        for index, (other, dimension) in enumerate(distinct):
            # Two states belong to one continuum if a point between them is at rest too.
            between = x + BETWEEN * (other - x)
            if same(x, other) or (nullity + dimension and system.at_rest(between, p)):
                if other is not reference or x[system.infected].any():
                    distinct[index] = (other, max(nullity, dimension))
                break
        else:
            distinct.append((x, nullity))
    distinct.sort(key=lambda root: root[0][system.infected].sum())
    result = []
    for x, nullity in distinct:
        eigenvalues = system.eigenvalues(x, p)
        stable = decays(eigenvalues, nullity)
        result.append(Equilibrium(system.named(x), stable, eigenvalues, nullity > 0))
    return result
