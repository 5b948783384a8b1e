"""The flow diagram, drawn from a model."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from drinkdyn.display.style import WIDTH, figure, styles
from drinkdyn.model.latex import as_written, to_latex
from drinkdyn.model.model import Model

# Points of the plane are complex numbers here, and neighbouring boxes are about 1 apart.
BOX = 0.16  # arrows stop this far from the centre of a compartment
STUB = 0.42  # arrivals and departures reach this far


def flow_diagram(
    model: Model, positions: Mapping[str, tuple[float, float]] | None = None
) -> Figure:
    """Draw the compartments as discs and the flows as arrows, labelled with their rates.

    `positions` overrides the layout; put neighbours about 1 apart.
    """
    rates = defaultdict(list)
    for flow in model.flows.values():
        rates[flow.source, flow.target].append(flow.rate)
    graph = nx.DiGraph()
    graph.add_nodes_from(model.compartments)
    graph.add_edges_from(ends for ends in rates if None not in ends)
    at = {name: complex(*xy) for name, xy in (positions or _layout(graph)).items()}

    arrows = {ends: _curve(*ends, at, graph) for ends in graph.edges}
    for ends in rates:
        if None in ends:
            arrows[ends] = _stub(ends, at, list(arrows.values()))
    points = np.concatenate([*arrows.values(), list(at.values())])
    width, height = np.ptp(points.real) + 0.7, np.ptp(points.imag) + 0.45
    scale = min(WIDTH / width, 7 / height, 2.3)  # inches to the unit
    fig, ax = figure(height=height * scale)
    middle = complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max())
    ax.set_xlim(middle.real / 2 + np.array([-0.5, 0.5]) * WIDTH / scale)
    ax.set_ylim(middle.imag / 2 + np.array([-0.5, 0.5]) * height)
    ax.set(label="diagram", aspect="equal")
    ax.set_axis_off()

    size = min(13, 5 + 4 * scale)
    for name, look in styles(model.compartments).items():
        x, y, colour = at[name].real, at[name].imag, look["color"]
        disc = (1.8 * BOX * scale * 72) ** 2
        ax.scatter(x, y, s=disc, facecolor=to_rgba(colour, 0.2), edgecolor=colour, linewidth=2)
        fitting = size * min(1.3, 4.5 / len(name))
        ax.text(x, y, _typeset(name), ha="center", va="center", size=fitting)
    for ends, curve in arrows.items():
        _draw(ax, curve, ends, "\n".join(map(_typeset, rates[ends])), size)
    return fig


def _layout(graph: nx.DiGraph) -> dict[str, tuple[float, float]]:
    """A column for each step from the first compartment, and a band of rows for each group."""
    positions: dict[str, tuple[float, float]] = {}
    top = 0.0
    while rest := [name for name in graph if name not in positions]:
        layers = list(nx.bfs_layers(graph.subgraph(rest), rest[0]))
        rows = max(map(len, layers))
        for column, layer in enumerate(layers):
            for row, name in enumerate(sorted(layer, key=rest.index)):
                positions[name] = (column, top - row - (rows - len(layer)) / 2)
        top -= rows + 0.1
    return positions


def _curve(source: str, target: str, at: dict[str, complex], graph: nx.DiGraph) -> np.ndarray:
    """A line between two compartments, bent if it has a twin or another lies in its way."""
    start, end, t = at[source], at[target], np.linspace(0, 1, 201)
    others = np.array([at[name] for name in at if name not in (source, target)])
    for bend in (0, 0.3, 0.6, -0.6, 0.9, -0.9)[graph.has_edge(target, source) :]:
        curve = start + (end - start) * (t + 1j * bend * t * (1 - t) * (1 if bend < 0.5 else -1.3))
        if not others.size or np.abs(curve[:, None] - others).min() > 1.8 * BOX:
            break
    return curve[(abs(curve - start) > BOX) & (abs(curve - end) > BOX)]


def _stub(ends: tuple[Any, Any], at: dict[str, complex], drawn: list[np.ndarray]) -> np.ndarray:
    """An arrival, from the left if there is room, or a departure, downwards if there is."""
    arriving = ends[0] is None
    centre = at[ends[1] if arriving else ends[0]]
    angles = [180, 90, 135, 225, 45, 270, 315, 0] if arriving else [270, 90, 315, 225, 45, 135, 0]
    busy = np.concatenate([*drawn, [point for point in at.values() if point != centre], [1e9]])
    directions = np.exp(1j * np.radians(angles))
    room = np.abs((centre + 1.1 * STUB * directions)[:, None] - busy).min(axis=1)
    line = centre + directions[np.minimum(room, 0.22).argmax()] * np.linspace(BOX, STUB, 20)
    return line[::-1] if arriving else line


def _draw(ax: Axes, curve: np.ndarray, ends: tuple[Any, Any], label: str, size: float) -> None:
    path = Path(np.column_stack([curve.real, curve.imag])[np.r_[: len(curve) - 4, -1]])
    ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=size, color="#333333"))
    if None in ends:  # the label continues the arrow
        anchor, inner = (curve[0], curve[-1]) if ends[0] is None else (curve[-1], curve[0])
        side = anchor - inner
    else:  # the label sits outside the bend, or above a straight line
        anchor = curve[len(curve) // 2]
        side = anchor - (curve[0] + curve[-1]) / 2
        if abs(side) < 0.02:
            side = 1j * (curve[-1] - curve[0])
            side *= -1 if side.imag < 0 else 1
    side /= abs(side)
    across = "center" if abs(side.real) < 0.35 else "left" if side.real > 0 else "right"
    upright = "center" if abs(side.imag) < 0.35 else "bottom" if side.imag > 0 else "top"
    anchor += 0.025 * side
    ax.text(anchor.real, anchor.imag, label, ha=across, va=upright, size=size, in_layout=False)


def _typeset(text: str) -> str:
    """A rate as mathematics, or as it was typed where Matplotlib cannot set it."""
    formula = "$" + to_latex(as_written(text)).replace(r"\frac", r"\dfrac") + "$"
    try:
        MathTextParser("path").parse(formula)
    except ValueError:
        return text
    return formula
