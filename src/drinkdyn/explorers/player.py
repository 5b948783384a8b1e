"""A player that steps through the classes of people on a network, and needs no server."""

import json
from collections.abc import Mapping
from pathlib import Path

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from drinkdyn.display.figures import show_frame
from drinkdyn.display.style import figure, styles
from drinkdyn.errors import InputError

MAX_PEOPLE, MAX_EDGES, MAX_FRAMES = 1000, 5000, 201  # these keep the page under 300 kB
SHAPES = "▲●■◆▼★✚✖"


def player(graph: nx.Graph, classes: ArrayLike, labels: Mapping[str, str], *, title: str) -> None:
    """Display a network with a slider and a play button. The PDF gets the counts at each step.

    `classes` is an array (step, person) of positions in `labels`, which maps each class's name
    to its label. Every node needs its place as `pos`. The picture shows the first 1,000 people,
    their edges if there are at most 5,000, and at most 201 evenly spaced steps. The counts
    always cover everyone.

    >>> graph = nx.Graph([(0, 1)])
    >>> nx.set_node_attributes(graph, {0: (0, 0), 1: (1, 1)}, "pos")
    >>> labels = {"S": "Moderate drinkers", "D": "Problem drinkers"}
    >>> player(graph, [[0, 1], [1, 1]], labels, title="Two friends")  # doctest: +ELLIPSIS
    {...'text/plain': 'Two friends'}
    """
    states, kinds = np.asarray(classes), range(len(labels))
    if states.ndim != 2 or states.shape[1] != len(graph) or not states.size:
        raise InputError(f"give a row of {len(graph):,} classes for each step, one for each person")
    if len(labels) > len(SHAPES) or not np.isin(states, kinds).all():
        raise InputError(f"each class must be a position among at most {len(SHAPES)} labels")
    shown = {node: index for index, node in enumerate(list(graph)[:MAX_PEOPLE])}
    if any(np.shape(graph.nodes[node].get("pos")) != (2,) for node in shown):
        raise InputError("every node needs its place (x, y) as the attribute 'pos'")
    places = np.array([graph.nodes[node]["pos"] for node in shown], dtype=float)
    places -= places.min(axis=0)
    edges = [(shown[a], shown[b]) for a, b in graph.edges(shown) if b in shown]
    counts, looks = np.array([(states == kind).sum(axis=1) for kind in kinds]), styles(list(labels))
    steps = np.linspace(0, len(states) - 1, min(len(states), MAX_FRAMES)).round().astype(int)
    digits = (states[steps, :MAX_PEOPLE] + ord("0")).astype(np.uint8)
    data = {
        "title": title + (f" ({len(shown):,} of {len(graph):,} shown)" * (len(shown) < len(graph))),
        "at": (20 + 860 * places / (places.max() or 1)).astype(int) * [1, -1] + [0, 900],
        "edges": edges if len(edges) <= MAX_EDGES else [],
        "classes": [
            {"label": label, "color": looks[name]["color"], "shape": shape}
            for (name, label), shape in zip(labels.items(), SHAPES, strict=False)
        ],
        "frames": [
            {"step": step, "classes": row.tobytes().decode(), "counts": counts[:, step]}
            for step, row in zip(steps, digits, strict=True)
        ],
    }
    text = json.dumps(data, default=lambda array: array.tolist(), separators=(",", ":"))
    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    page = template.replace("/* data */", text.replace("<", "\\u003c"))
    still, ax = figure(height=2.6)
    for (name, label), count in zip(labels.items(), counts, strict=True):
        ax.plot(count, label=label, **looks[name])
    ax.set(xlabel="Step", ylabel="People")
    still.legend(loc="outside right center")
    show_frame(page, still, kind="player", title=title, height=520)
