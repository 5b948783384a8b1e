"""A player that steps through the classes of people on a network, and needs no server."""

import html
import json
from collections.abc import Mapping

import networkx as nx
import numpy as np
from IPython.display import display
from numpy.typing import ArrayLike

from drinkdyn.display.figures import png
from drinkdyn.display.style import figure, styles
from drinkdyn.errors import InputError

MAX_PEOPLE, MAX_EDGES, MAX_FRAMES = 1000, 5000, 201  # these keep the page under 300 kB
SHAPES = "▲●■◆▼★✚✖"

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Player</title>
<style>
  html, body { height: 100%; }
  body { margin: 0; padding: 10px; box-sizing: border-box; display: flex; flex-direction: column;
         gap: 6px; font: 14px system-ui, sans-serif; color: #222; background: #fff;
         font-variant-numeric: tabular-nums; }
  canvas { flex: 1; min-height: 0; width: 100%; object-fit: contain; }
  div { display: flex; flex-wrap: wrap; gap: 2px 14px; align-items: center; }
  input { flex: 1; min-width: 0; min-height: 28px; accent-color: #0072b2; }
  label, button { font: inherit; min-width: 4.5em; padding: 4px 0; }
</style>
<strong id="title"></strong>
<canvas width="900" height="900" role="img" aria-labelledby="title counts"></canvas>
<div id="counts" role="status"></div>
<div><button>Play</button><label for="step"></label>
<input id="step" type="range" min="0" value="0"></div>
<script>
const data = /* data */;
const [title, canvas, counts, button, label, slider] =
  ["#title", "canvas", "#counts", "button", "label", "input"].map(s => document.querySelector(s));
const pen = canvas.getContext("2d");
let timer = null;
function draw() {
  const frame = data.frames[slider.value];
  pen.clearRect(0, 0, 900, 900);
  pen.beginPath();
  for (const [a, b] of data.edges) { pen.moveTo(...data.at[a]); pen.lineTo(...data.at[b]); }
  Object.assign(pen, {strokeStyle: "#ccc", textAlign: "center", textBaseline: "middle",
                      font: `${data.at.length > 400 ? 18 : 28}px sans-serif`});
  pen.stroke();
  data.at.forEach((place, i) => {
    const look = data.classes[frame.classes[i]];
    pen.fillStyle = look.color;
    pen.fillText(look.shape, ...place);
  });
  label.textContent = `Step ${frame.step}`;
  slider.setAttribute("aria-valuetext", label.textContent);
  counts.replaceChildren(...data.classes.map((look, i) => {
    const [item, key] = ["span", "span"].map(tag => document.createElement(tag));
    key.append(look.shape);
    key.style.color = look.color;
    key.ariaHidden = "true";
    item.append(key, ` ${look.label}: ${frame.counts[i]}`);
    return item;
  }));
}
function play(on) {
  clearInterval(timer);
  timer = on ? setInterval(() => {
    slider.stepUp();
    if (slider.value === slider.max) play(false);
    draw();
  }, Math.min(500, 20000 / data.frames.length)) : null;
  button.textContent = on ? "Pause" : "Play";
  counts.ariaLive = on ? "off" : "polite";
}
button.onclick = () => {
  if (!timer && slider.value === slider.max) { slider.value = 0; draw(); }
  play(!timer);
};
slider.oninput = () => { play(false); draw(); };
slider.max = data.frames.length - 1;
title.textContent = data.title;
draw();
</script>
</html>"""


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
    page = _PAGE.replace("/* data */", text.replace("<", "\\u003c"))
    still, ax = figure(height=2.6)
    for (name, label), count in zip(labels.items(), counts, strict=True):
        ax.plot(count, label=label, **looks[name])
    ax.set(xlabel="Step", ylabel="People")
    still.legend(loc="outside right center")
    frame = (
        f'<iframe class="explorer" title="{html.escape(title)}" sandbox="allow-scripts"'
        ' style="width:100%;height:520px;border:1px solid #888;border-radius:6px"'
        f' srcdoc="{html.escape(page)}"></iframe>'
    )
    display({"text/html": frame, "image/png": png(still), "text/plain": title}, raw=True)
