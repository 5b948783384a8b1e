"""The result of `analyse`, laid out for a terminal."""

from collections.abc import Iterator
from textwrap import fill
from typing import Any

from drinkdyn.model.model import Model

WIDTH = 80


def describe(model: Model, result: dict[str, Any]) -> str:
    """The text that `drinkdyn analyse` prints."""
    notes = "\n".join(_wrapped(note, "* ") for note in result["notes"])
    blocks = [model.name]
    if not model.depends_on_time:
        blocks += [*_reproduction(result), _equilibria(model, result)]
    if result.get("sweep"):
        blocks += _bifurcations(model, result)
    return "\n\n".join(filter(None, [*blocks, notes]))


def _reproduction(result: dict[str, Any]) -> Iterator[str]:
    if (R0 := result["R0"])["value"] is None:
        return
    sides = ["R0", R0["expression"], f"{R0['value']:.6g}"]
    equation = " = ".join(dict.fromkeys(filter(None, sides)))
    yield (
        equation
        + "\n"
        + _wrapped(f"at the problem-free state: {_sizes(result['problem_free'])}", "  ")
    )
    rows = []
    for name, q in sorted(result["sensitivity"].items(), key=lambda i: -abs(i[1]["value"] or 0)):
        formula = q["expression"] or ""
        number = "none" if q["value"] is None else f"{q['value']:+.4f}"
        rows.append([name, number, formula if len(formula) < WIDTH - 8 else "(long: see --json)"])
    if rows:
        yield "Sensitivity (% change in R0 for a 1% rise)\n" + _columns(rows)


def _equilibria(model: Model, result: dict[str, Any]) -> str:
    rows = [
        [f"{size:.6g}" for size in e["state"].values()]
        + [("stable" if e["stable"] else "not stable") + ", in a continuum" * ("continuum" in e)]
        for e in result["equilibria"]
    ]
    names = [name for name in model.compartments if name not in result["tallies"]]
    return "Equilibria\n" + (_columns([[*names, ""], *rows]) if rows else "  none found")


def _bifurcations(model: Model, result: dict[str, Any]) -> Iterator[str]:
    nearest, sweep = result["bifurcation"], result["sweep"]
    name, rows = nearest["parameter"], []
    for point in result["bifurcations"]:
        R0 = "" if point["R0"] is None else f"R0 = {point['R0']:.6g}"
        rows.append([point["kind"], f"{name} = {point['value']:.6g}", R0, _where(model, point)])
    table = _columns(rows) if rows else "  none found"
    yield f"Bifurcations, for {name} from {sweep['from']:.6g} to {sweep['to']:.6g}\n{table}"
    if nearest["direction"]:
        yield f"The bifurcation in {name} is {nearest['direction']} at {nearest['threshold']:.6g}"
    continuum = any("continuum" in e for e in result["equilibria"])
    none, rows = "none found" + ", but a run may end in the continuum" * continuum, []
    for stretch in sweep["stretches"]:
        stable = "; ".join(f"one {_cases(model, present)}" for present in stretch["stable"])
        rows.append([f"{name} = {stretch['from']:.6g} to {stretch['to']:.6g}", stable or none])
    if rows:
        yield "Stable equilibria\n" + _columns(rows)


def _where(model: Model, point: dict[str, Any]) -> str:
    """The state of a bifurcation, where its kind leaves that in doubt."""
    if "R0_at_start" in point:
        return "the number at the start passes 1"
    if point["kind"] != "invasion":
        return ""
    present = [name for name in model.infected if point["state"][name]]
    return "into the state " + (_cases(model, present) if present else _sizes(point["state"]))


def _sizes(state: dict[str, float]) -> str:
    return ", ".join(f"{name} = {size:.6g}" for name, size in state.items() if size) or "nobody"


def _cases(model: Model, present: list[str]) -> str:
    """Words for a state in which these infected classes have people."""
    if not present:
        return "without cases"
    return "with cases" + f" in {', '.join(present)} only" * (len(present) < len(model.infected))


def _wrapped(text: str, lead: str) -> str:
    return fill(text, WIDTH, initial_indent=lead, subsequent_indent="  ")


def _columns(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)
