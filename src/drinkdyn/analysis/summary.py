"""The whole analysis of a model, as plain data."""

import math
from dataclasses import asdict, fields
from textwrap import fill
from typing import Any

from drinkdyn.analysis.bifurcation import Bifurcation, bifurcation
from drinkdyn.analysis.equilibria import equilibria
from drinkdyn.analysis.reproduction import Invasion, Quantity
from drinkdyn.analysis.system import NotApplicable, System
from drinkdyn.model.expressions import to_text
from drinkdyn.model.model import Model


def analyse(model: Model, vary: str | None = None) -> dict[str, Any]:
    """R0, its indices, the equilibria and, with `vary`, the bifurcation, ready for JSON.

    A part that does not apply to the model holds None, and the list `notes` says why.

    >>> from drinkdyn import book_model
    >>> analyse(book_model("social_relapse"))["R0"]
    {'expression': 'beta/(mu + phi)', 'value': 0.9}
    """
    notes = ["The analysis ignores the model's events."] if model.events else []
    system = System(model)
    for name, rate in zip(model.flows, system.rates(model.initial_state, system.p), strict=True):
        if rate < 0:
            notes.append(f"The flow '{name}' has a negative rate at time 0; check the signs.")
    result: dict[str, Any] = {"R0": _plain(Quantity(None, math.nan)), "sensitivity": {}}
    try:
        invasion = Invasion(model).checked()
    except NotApplicable as reason:
        notes.append(f"There is no R0: {reason}.")
    else:
        result["R0"] = _plain(invasion.R0)
        result["sensitivity"] = {name: _plain(q) for name, q in invasion.indices().items()}
        free, stated = invasion.free, [*invasion.system.initial, *model.given_problem_free.values()]
        for symbol in model.values if len(free.face.laws) else ():
            if any(s.has(symbol) for s in free.start) and not any(s.has(symbol) for s in stated):
                notes.append(
                    f"{symbol} equals the total of [initial], so it is read as the population's "
                    f"size. Write [initial] in terms of {symbol} if you mean to change it."
                )
        if invasion.R0.expression is None:
            notes.append("No closed form of R0 is in reach, so it and its indices are numbers.")
        elif bare := [name for name, q in result["sensitivity"].items() if not q["expression"]]:
            notes.append(f"No closed form is in reach for the index of {', '.join(bare)}.")
    found = equilibria(model)
    result["equilibria"] = [
        {"state": e.state, "stable": e.stable} | ({"continuum": True} if e.continuum else {})
        for e in found
    ]
    if any(e.continuum for e in found):
        notes.append("Equilibria form a continuum, for which one state stands.")
    if any(
        not e.stable and not e.eigenvalues[0].real > 1e-12 * abs(e.eigenvalues).max() for e in found
    ):
        notes.append("An equilibrium that is not marked stable is borderline: no eigenvalue grows.")
    for name, row in zip(model.compartments, model.stoichiometry, strict=True):
        if row.max() > 0 and row.min() >= 0:
            notes.append(f"Nobody leaves '{name}', so at an equilibrium nobody enters it.")
    if vary is not None:
        try:
            result["bifurcation"] = asdict(bifurcation(model, vary))
        except NotApplicable as reason:
            result["bifurcation"] = {f.name: None for f in fields(Bifurcation)} | {
                "parameter": vary
            }
            notes.append(f"There is no bifurcation to report: {reason}.")
    return result | {"notes": notes}


def _plain(quantity: Quantity) -> dict[str, Any]:
    return {
        "expression": None if quantity.expression is None else to_text(quantity.expression),
        "value": quantity.value if math.isfinite(quantity.value) else None,
    }


def describe(model: Model, result: dict[str, Any]) -> str:
    """The result of `analyse`, laid out for a terminal."""
    blocks = [model.name]
    if (R0 := result["R0"])["value"] is not None:
        blocks.append(" = ".join(filter(None, ["R0", R0["expression"], f"{R0['value']:.6g}"])))
    ranked = sorted(result["sensitivity"].items(), key=lambda item: -abs(item[1]["value"] or 0))
    if ranked:
        rows = [
            [name, "none" if q["value"] is None else f"{q['value']:+.4f}", q["expression"] or ""]
            for name, q in ranked
        ]
        rows = [[*row[:2], row[2] if len(row[2]) < 72 else "(long: see --json)"] for row in rows]
        blocks.append("Sensitivity (% change in R0 for a 1% rise)\n" + _columns(rows))
    rows = [
        [f"{size:.6g}" for size in e["state"].values()]
        + [("stable" if e["stable"] else "not stable") + ", in a continuum" * ("continuum" in e)]
        for e in result["equilibria"]
    ]
    table = _columns([[*model.compartments, ""], *rows]) if rows else "  none found"
    blocks.append(f"Equilibria\n{table}")
    if (found := result.get("bifurcation")) and found["direction"]:
        name = found["parameter"]
        rows = [["threshold", f"{name} = {found['threshold']:.6g}", "R0 = 1"]]
        if found["fold"] is not None:
            rows.append(["fold", f"{name} = {found['fold']:.6g}", f"R0 = {found['fold_R0']:.6g}"])
        blocks.append(f"The bifurcation in {name} is {found['direction']}\n{_columns(rows)}")
    notes = [
        fill(note, 80, initial_indent="* ", subsequent_indent="  ") for note in result["notes"]
    ]
    return "\n\n".join(filter(None, [*blocks, "\n".join(notes)]))


def _columns(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)
