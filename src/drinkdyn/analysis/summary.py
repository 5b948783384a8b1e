"""The whole analysis of a model, from one state, as plain data."""

import math
from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any

import networkx as nx
import numpy as np

from drinkdyn.analysis.algebra import decimals
from drinkdyn.analysis.equilibria import Equilibrium, find
from drinkdyn.analysis.generations import Generations
from drinkdyn.analysis.growth import UNDECIDED
from drinkdyn.analysis.reproduction import Quantity, Reproduction
from drinkdyn.analysis.study import Study
from drinkdyn.analysis.sweep import Sweep
from drinkdyn.analysis.system import NotApplicable, System, rounded
from drinkdyn.analysis.threshold import Axis, Bifurcation, index_of
from drinkdyn.model.expressions import to_text
from drinkdyn.model.model import Model

NOTABLE = 1e-3  # a number at the start that differs from R0 by a smaller share is not remarked on


def analyse(model: Model, vary: str | None = None) -> dict[str, Any]:
    """R0, its indices, the equilibria and, with `vary`, every bifurcation, ready for JSON.

    A part that does not apply to the model holds None, and the list `notes` says why. The keys are
    those of `drinkdyn analyse --json`.

    >>> from drinkdyn import book_model
    >>> result = analyse(book_model("social_relapse"), vary="rho")
    >>> result["R0"]
    {'expression': 'beta/(mu + phi)', 'value': 0.9}
    >>> [(point["kind"], point["value"]) for point in result["bifurcations"]]
    [('fold', 4.5)]
    """
    result: dict[str, Any] = {"R0": _plain(Quantity(None, math.nan)), "sensitivity": {}}
    result |= {"problem_free": None, "R0_at_start": None, "equilibria": []}
    result |= {"totals": [], "tallies": []}
    if vary is not None:
        name = list(model.parameters)[index_of(model, vary)]
        result["bifurcation"] = {f.name: None for f in fields(Bifurcation)} | {"parameter": name}
        result |= {"bifurcations": [], "sweep": None}
    try:
        study = Study(model)
    except NotApplicable as reason:
        return result | {"notes": [f"Nothing was analysed: {reason}."]}
    system, notes = study.system, list(_on_the_model(study.system))
    result["totals"] = [{k: w for k, w in system.named(law).items() if w} for law in system.laws]
    result["tallies"] = np.array(model.compartments)[~system.dynamic].tolist()
    notes += _add_R0(result, study)
    found = find(study, system.p)
    result["equilibria"] = [
        {"state": e.state, "stable": e.stable} | ({"continuum": True} if e.continuum else {})
        for e in found
    ]
    notes += _on_the_equilibria(found, system)
    if vary is not None:
        notes += _add_bifurcations(result, Axis(study, vary))
    return result | {"notes": list(dict.fromkeys(notes))}


def _plain(quantity: Quantity) -> dict[str, Any]:
    formula = quantity.expression
    return {
        "expression": None if formula is None else to_text(decimals(formula)),
        "value": quantity.value if math.isfinite(quantity.value) else None,
    }


def _add_R0(result: dict[str, Any], study: Study) -> list[str]:
    """Fill in R0, its state and its indices. Returns the notes on them."""
    try:
        found = Reproduction(study)
    except NotApplicable as reason:
        return [f"There is no R0: {reason}."]
    generations = found.generations
    result["R0"] = _plain(found.R0)
    result["sensitivity"] = {name: _plain(index) for name, index in found.indices().items()}
    result["problem_free"] = study.system.named(generations.free.x)
    if math.isfinite(generations.at_start):
        result["R0_at_start"] = rounded(generations.at_start)
    notes = [
        f"{name} equals the total of [initial], so it is read as the population's size. "
        f"Write [initial] in terms of {name} if you mean to change it."
        for name in generations.free.named_totals
    ]
    if found.R0.expression is None:
        notes.append("No closed form of R0 is in reach, so it and its indices are numbers.")
    elif bare := [name for name, q in result["sensitivity"].items() if not q["expression"]]:
        which = ", ".join(bare) if len(bare) <= 10 else f"{len(bare)} parameters"
        notes.append(f"No closed form is in reach for the index of {which}.")
    return [*_on_the_start(generations), *notes]


def _on_the_start(generations: Generations) -> Iterator[str]:
    """Say so if R0 does not tell what the first cases of a run will do."""
    system, free = generations.system, generations.free
    model, origins, R0, first = system.model, free.origins, generations.R0, generations.at_start
    if model.problem_free or not abs(first - R0) > NOTABLE * max(first, R0):
        return
    number = f"At the start, the number is {first:.4g}."
    start = model.initial_state * ~system.infected
    sizes, traffic = system.named(start), system.named(system.traffic(start, system.p))
    immune = [  # they stay where they are, or move on but never to a susceptible class
        name
        for name in origins.touched
        if sizes[name]
        and (not traffic[name] or nx.descendants(origins.graph, name).isdisjoint(origins.homes))
    ]
    closed = all(flow.source or flow.target not in origins.graph for flow in model.flows.values())
    if R0 == 0:
        yield f"Nobody is susceptible at the state where R0 is taken. {number}"
    elif immune and len(free.face.laws):
        yield (
            f"R0 counts the immune, who start in {', '.join(immune)}, as susceptible. {number} "
            "To keep them immune, or dead, give the state under [problem_free]."
        )
    elif closed or (first > 1) != (R0 > 1):
        yield f"R0 is taken where the population would settle without cases. {number}"


def _on_the_model(system: System) -> Iterator[str]:
    model = system.model
    if model.events:
        yield "The analysis ignores the model's events."
    rates = system.rates(model.initial_state, system.p)
    for (name, flow), rate in zip(model.flows.items(), rates, strict=True):
        if rate < 0:
            advice = "check the signs" if flow.source else "make each loss a flow with a `from`"
            yield f"The flow '{name}' has a negative rate at time 0; {advice}."


def _on_the_equilibria(found: list[Equilibrium], system: System) -> Iterator[str]:
    if any(e.continuum for e in found):
        yield "One state stands for a continuum of equilibria, whose stability may vary along it."
    for e in found:
        if not e.stable and not e.eigenvalues[0].real > UNDECIDED * abs(e.eigenvalues).max():
            yield "An equilibrium that is not marked stable is borderline: no eigenvalue grows."
    for name, row, dynamic in zip(
        system.model.initial, system.changes, system.dynamic, strict=True
    ):
        if not dynamic:
            yield f"'{name}' is a tally, which no rate reads, so the equilibria leave it out."
        elif row.max() > 0 and row.min() >= 0 and not (row * system.signed).any():
            yield f"Nobody leaves '{name}', so at an equilibrium nobody enters it."


def _add_bifurcations(result: dict[str, Any], axis: Axis) -> list[str]:
    """Fill in the nearest threshold with its branch, and then the sweep. Returns the notes."""
    notes, nearest = [], result["bifurcation"]
    if result["R0"]["value"] is not None and (axis.thresholds or not axis.start_thresholds):
        try:
            nearest["threshold"] = axis.nearest_threshold()
            nearest |= asdict(axis.branch(nearest["threshold"]))
        except NotApplicable as reason:
            lacking = "threshold" if nearest["threshold"] is None else "direction to report"
            notes.append(f"There is no {lacking}: {reason}.")
    sweep = Sweep(axis, nearest["fold"])
    result["bifurcations"] = sweep.bifurcations
    result["sweep"] = {"from": sweep.low, "to": sweep.high, "stretches": sweep.stretches}
    for point in sweep.bifurcations:
        if point["kind"] == "hopf":
            notes.append(
                "A cycle is born at a Hopf point. Cycles are not followed: simulate there."
            )
        if "R0_at_start" in point:
            notes.append(
                f"At {axis.name} = {point['value']:.4g} it is the number at the start that passes "
                "1, and not R0. That decides whether the first cases of a run spread."
            )
    return notes + [f"The list of bifurcations may be incomplete: {why}." for why in sweep.doubts]
