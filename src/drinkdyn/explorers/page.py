"""An explorer: a model translated to JavaScript, inside a frame that needs no server."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from drinkdyn.analysis.bifurcation import branches
from drinkdyn.analysis.reproduction import reproduction_number
from drinkdyn.display.figures import show_frame
from drinkdyn.display.plots import plot_branches, plot_trajectories
from drinkdyn.display.style import figure, styles
from drinkdyn.errors import InputError, nearest
from drinkdyn.model.model import Model
from drinkdyn.simulation.ode import solve_ode

VIEWS = ("time", "tipping", "phase", "chance")
HERE = Path(__file__).parent


def explorer(
    model: Model,
    sliders: Mapping[str, tuple[str, float, float, float]],
    *,
    until: float,
    title: str,
    view: str = "time",
    labels: Mapping[str, str] | None = None,
    xlabel: str = "Time",
    ylabel: str = "People",
    R0: sp.Expr | None = None,
    R0_label: str = "R₀",
) -> None:
    """Display sliders and a live plot of a model. The PDF gets a still figure in their place.

    `sliders` maps a name to (label, lowest, highest, step). The name is a parameter, or a
    compartment whose starting size is then taken from the first compartment. `labels` chooses
    the compartments to plot and names them. `R0` replaces the model's own formula, and
    `R0_label` its name.

    The view "time" plots them against time. "tipping" sets the first of them beside its
    bifurcation diagram in the first slider, which must be the only parameter with a slider.
    "phase" plots the second against the first, and a click starts a trajectory. "chance" adds
    random runs of the first.
    """
    labels = labels or {name: name for name in model.compartments}
    _check(model, sliders, view, labels)
    if R0 is None and any(flow.new_cases for flow in model.flows.values()):
        R0 = reproduction_number(model).expression
    vary, (vary_label, low, high, _) = next(iter(sliders.items()))
    curves = branches(model, vary, np.linspace(low, high, 120)) if view == "tipping" else []
    looks, starts = styles(model.compartments), _starts(model)
    data = {
        "view": view,
        "title": title,
        "until": until,
        "axes": {"x": xlabel, "y": ylabel},
        "R0_label": R0_label,
        "parameters": list(model.parameters.values()),
        "changes": model.stoichiometry.T,
        "events": [
            {"at": event.at, "every": event.every, "set": [_place(model, name) for name in jump]}
            for event, jump in zip(model.events, model.jumps, strict=True)
        ],
        "sliders": [
            {**_place(model, name), "name": name, "label": label, "value": starts[name]}
            | dict(zip(("min", "max", "step"), limits, strict=True))
            for name, (label, *limits) in sliders.items()
        ],
        "series": [
            {**_place(model, name), "label": label, "color": looks[name]["color"]}
            | {"dashes": " ".join(str(2 * length) for length in looks[name]["linestyle"][1])}
            for name, label in labels.items()
        ],
        "branches": [
            {"x": c["parameter"], "y": c["states"][next(iter(labels))], "stable": c["stable"]}
            for c in curves
        ],
    }
    still = _still(model, view, until, labels, curves, (xlabel, ylabel, vary_label))
    height = 430 + 34 * len(sliders)
    show_frame(_document(model, data, R0), still, kind="explorer", title=title, height=height)


def _starts(model: Model) -> dict[str, float]:
    return dict(zip(model.compartments, model.initial_state, strict=True)) | {**model.parameters}


def _check(model: Model, sliders: Mapping[str, Any], view: str, labels: Mapping[str, str]) -> None:
    for what, names, known in (
        ("view", [view], VIEWS),
        ("slider", sliders, [*model.parameters, *model.compartments[1:]]),
        ("compartment", labels, model.compartments),
    ):
        for name in names:
            if name not in known:
                raise InputError(
                    f"an explorer cannot have the {what} '{name}'{nearest(name, known)}"
                )
    if not sliders or (view == "phase" and len(labels) != 2):
        raise InputError("an explorer needs a slider, and a phase plane two labels")
    if view == "tipping" and [n for n in sliders if n in model.parameters] != [*sliders][:1]:
        raise InputError("in the tipping view, the first slider and no other is a parameter")


def _place(model: Model, name: str) -> dict[str, Any]:
    """Where a name lives in the script: in the state `x`, or among the parameters `p`."""
    if name in model.initial:
        return {"array": "x", "index": model.compartments.index(name)}
    return {"array": "p", "index": list(model.parameters).index(name)}


def _document(model: Model, data: dict[str, Any], R0: sp.Expr | None) -> str:
    def function(expressions: Sequence[sp.Expr]) -> str:
        slots = {
            symbol: sp.Symbol("{array}[{index}]".format(**_place(model, symbol.name)), real=True)
            for expression in expressions
            for symbol in expression.free_symbols
        }
        return f"(x, p) => [{', '.join(sp.jscode(e.xreplace(slots)) for e in expressions)}]"

    text = json.dumps(data, default=lambda array: array.tolist()).replace("<", "\\u003c")
    script = f"""const model = {text};
model.rates = {function(list(model.rates.values()))};
model.initial = {function([model.parse(str(size)) for size in model.initial.values()])};
model.jumps = [{", ".join(function(list(jump.values())) for jump in model.jumps)}];
model.R0 = {"null" if R0 is None else function([R0])};
"""
    script += "".join((HERE / f).read_text(encoding="utf-8") for f in ("solve.js", "view.js"))
    return (HERE / "frame.html").read_text(encoding="utf-8").replace("/* script */", script)


def _still(
    model: Model,
    view: str,
    until: float,
    labels: Mapping[str, str],
    curves: Sequence[Mapping[str, Any]],
    axis_labels: tuple[str, str, str],
) -> Figure:
    """What the explorer shows before a slider is moved."""
    (xlabel, ylabel, vary_label), (first, *others) = axis_labels, labels
    times = np.linspace(0, until, 401)
    solution = solve_ode(model, times)
    fig, _ = figure(1, 2 if view == "tipping" else 1)
    ax = fig.axes[0]
    if view == "phase":
        ax.plot(solution[first], solution[others[0]], marker="o", markevery=[0])
        ax.set(xlabel=labels[first], ylabel=labels[others[0]])
    elif view == "chance":
        from drinkdyn.simulation.gillespie import gillespie

        runs = gillespie(model, times, runs=10)
        plot_trajectories(ax, runs, {first: "Random runs"}, xlabel=xlabel, ylabel=ylabel)
        ax.plot(times, solution[first], "k-", label=labels[first])
        ax.legend()
    else:
        plot_trajectories(ax, solution, labels, xlabel=xlabel, ylabel=ylabel)
    if view == "tipping":
        options = {"against": "parameter", "xlabel": vary_label, "ylabel": ylabel}
        plot_branches(fig.axes[1], curves, first, **options)
    return fig
