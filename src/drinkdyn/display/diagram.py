"""The flow diagram, drawn from a model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path

from drinkdyn.display.style import WIDTH, figure, styles
from drinkdyn.errors import InputError
from drinkdyn.model.latex import as_written, to_latex
from drinkdyn.model.model import Model

# Points of the plane are complex numbers here, and neighbouring boxes are about 1 apart.
BOX = 0.16  # arrows stop this far from the centre of a compartment
STUB = 0.42  # arrivals and departures reach this far


def flow_diagram(
    model: Model, positions: Mapping[str, tuple[float, float]] | None = None
) -> Figure:
    """Draw the compartments as discs and the flows as arrows, labelled with their rates.

    Where no layout has room for the rates, the arrows are numbered and a key gives them.
    `positions` overrides the layout; put neighbours about 1 apart.
    """
    rates = defaultdict(list)
    for flow in model.flows.values():
        rates[flow.source, flow.target].append(flow.rate)
    graph = nx.DiGraph()
    graph.add_nodes_from(model.compartments)
    graph.add_edges_from(ends for ends in rates if None not in ends)
    if positions is not None and set(positions) != set(graph):
        raise InputError(f"give a position for each of {', '.join(graph)}, and no other")
    labels = {ends: "\n+ ".join(map(_typeset, texts)) for ends, texts in rates.items()}
    layouts = [positions] if positions else list(_layouts(graph))
    for layout in layouts:
        fig = _diagram(graph, labels, layout)
        if positions or not _collisions(fig):
            return fig
    numbers = {ends: f"({index})" for index, ends in enumerate(labels, 1)}
    fig = min((_diagram(graph, numbers, at) for at in layouts), key=_collisions)
    key = [f"{numbers[ends]}  {label}".replace("\n", " ") for ends, label in labels.items()]
    fig.set_figheight(fig.get_figheight() + 0.2 * len(key))
    fig.legend([Patch(visible=False)] * len(key), key, loc="outside lower center", ncols=2)
    return fig


def _diagram(graph: nx.DiGraph, labels: Mapping[Any, str], layout: Mapping[str, Any]) -> Figure:
    at = {name: complex(*layout[name]) for name in graph}
    arrows = {(a, b): _curve(a, b, at, graph) for a, b in graph.edges}
    for ends in labels:
        if None in ends:
            arrows[ends] = _stub(ends, at, list(arrows.values()))
    points = np.concatenate([*arrows.values(), list(at.values())])
    width, height = np.ptp(points.real) + 0.7, np.ptp(points.imag) + 0.6
    scale = min(WIDTH / width, 7 / height, 2.3)  # inches to the unit
    fig, ax = figure(height=height * scale)
    middle = complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max())
    ax.set_xlim(middle.real / 2 + np.array([-0.5, 0.5]) * WIDTH / scale)
    ax.set_ylim(middle.imag / 2 + np.array([-0.5, 0.5]) * height)
    ax.set(label="diagram", aspect="equal")
    ax.set_axis_off()

    size = min(13, 5 + 4 * scale)
    for name, look in styles(list(graph)).items():
        x, y, colour = at[name].real, at[name].imag, look["color"]
        disc = (1.8 * BOX * scale * 72) ** 2
        ax.scatter(x, y, s=disc, facecolor=to_rgba(colour, 0.2), edgecolor=colour, linewidth=2)
        fitting = size * min(1.3, 4.5 / len(name))
        ax.text(x, y, _typeset(name), ha="center", va="center", size=fitting)
    for ends, curve in arrows.items():
        _draw(ax, curve, ends, labels[ends], size)
    return fig


def _collisions(fig: Figure) -> int:
    """How often a label touches another label or an arrow, or leaves the figure."""
    fig.draw_without_rendering()
    (ax,) = fig.axes
    boxes = [text.get_window_extent().padded(-2) for text in ax.texts]
    arrows = [arrow.get_path().transformed(arrow.get_transform()) for arrow in ax.patches]
    outside = sum(fig.bbox.count_contains(box.corners()) < 4 for box in boxes)
    crossed = sum(box.count_contains(arrow.vertices) > 0 for box in boxes for arrow in arrows)
    return outside + crossed + sum(a.overlaps(b) for a, b in combinations(boxes, 2))


def _layouts(graph: nx.DiGraph) -> Iterator[Mapping[str, Any]]:
    """Layouts to try, plainest first: columns, then springs turned several ways, then a circle."""
    columns = _columns(graph)
    yield columns
    yield {name: (1.4 * x, 1.2 * y) for name, (x, y) in columns.items()}
    if not 2 < len(graph) <= 12:
        return
    springs = nx.kamada_kawai_layout(graph.to_undirected())
    for layout, turn in [
        (springs, 0),
        (springs, 45),
        (springs, 90),
        (nx.circular_layout(graph), 0),
    ]:
        points = np.array([complex(*layout[name]) for name in graph]) * np.exp(
            1j * np.radians(turn)
        )
        points *= 1.4 / max(min(abs(a - b) for a, b in combinations(points, 2)), 0.1)
        yield {name: (z.real, z.imag) for name, z in zip(graph, points, strict=True)}


def _columns(graph: nx.DiGraph) -> dict[str, tuple[float, float]]:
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
    else:  # the label sits outside the bend, above a level line, or on the outer side of any other
        anchor = curve[len(curve) // 2]
        side = anchor - (curve[0] + curve[-1]) / 2
        if abs(side) < 0.02:
            side = 1j * (curve[-1] - curve[0])
            outward = anchor - complex(np.mean(ax.get_xlim()), np.mean(ax.get_ylim())) or 1
            level = abs(side.real) < 0.01
            side *= -1 if (side.imag if level else (side / outward).real) < 0 else 1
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
