"""Networks that are no edge lists: adjacency matrices, and the formats that NetworkX reads."""

import re
from itertools import dropwhile

import networkx as nx
import numpy as np

from drinkdyn.errors import InputError
from drinkdyn.machine import require_memory
from drinkdyn.simulation.edge_table import MISSING, Network, Row, Tie, to_number

SMALL = 3  # a matrix of no more rows than this is easily confused with a list of weighted edges
ONE_WAY = "ignored directions: a tie in either direction joins two people"

_GML = re.compile(r"(?m)^\s*graph\s*\[")
_NOT_READ = {  # how other formats begin
    "GEXF": r"(<\?xml[^>]*>\s*)?<gexf",
    "JSON": r'\{\s*"|\[\s*[\[{]',
    "DOT": r"(strict\s+)?(di)?graph\b[^\n\[]*\{",
    "UCINET's DL": r"(?i:dl[\s,]+n\s*=)",
}


def read_graph(text: str, notes: list[str]) -> Network | None:
    """The network in a GraphML, GML or Pajek file, or None for a file of another kind."""
    for name, start in _NOT_READ.items():
        if re.match(start, text.lstrip()):
            raise InputError(f"this is {name}, which is not read; save it as GraphML or as pairs")
    if re.match(r"\s*%\s*bip\b", text):  # KONECT numbers each side from 1
        raise InputError("this network is bipartite, so its two columns are not the same people")
    if re.match(r"\s*<(\?xml|!--|graphml)", text):
        name, parse = "GraphML", _parse_graphml
    elif _GML.search(text):
        name, parse = "GML", _parse_gml
    elif re.search(r"(?im)^\s*\*vertices\s", text):
        name, parse = "Pajek", _parse_pajek
    else:
        return None
    try:
        graph = parse(text)
    except Exception as error:  # NetworkX's parsers fail on a damaged file in many ways
        raise InputError(f"this cannot be read as {name}: {error}") from None
    labels = {node: str(label) for node, label in graph.nodes(data="label", default="")}
    if len(set(labels.values()) - {""}) < len(graph):  # namesakes must not become one person
        labels = {node: str(node) for node in graph}
    ties = []
    for a, b, data in graph.edges(data=True):
        weight = to_number(str(data.get("weight", data.get("value"))))
        ties.append((labels[a], labels[b], 1.0 if weight is None else weight))
    if graph.is_directed():
        notes.append(ONE_WAY)
    return Network(list(labels.values()), ties, name)


def _parse_graphml(text: str) -> nx.Graph:
    if len(re.findall(r"<graph[\s>]", text)) > 1:  # NetworkX would keep only the first
        raise InputError("it holds more than one graph")
    return nx.parse_graphml(text.lstrip(), force_multigraph=True)


def _parse_gml(text: str) -> nx.Graph:
    """NetworkX refuses repeated edges, unless the file says that it has them."""
    return nx.parse_gml(_GML.sub("graph [ multigraph 1 ", text, count=1), label=None)


def _parse_pajek(text: str) -> nx.Graph:
    """NetworkX needs every vertex listed under a label of its own, and one section of edges."""
    text = re.sub(r"(?im)^\s*(%|\*network).*", "", text)
    (_, size, listed), *sections = re.findall(r"(?m)^\s*\*(\w+)(.*)((?:\n(?!\s*\*).*)*)", text)
    count = int(size.split()[0])
    require_memory(1000 * count, f"{count:,} people")
    labels = re.findall(r'(?m)^\s*(\d+)[ \t]+(?:"(.*?)"|(\S+))', listed)
    graph, has_arcs = nx.MultiDiGraph(), False
    graph.add_nodes_from(map(str, range(1, count + 1)))
    graph.add_nodes_from((node, {"label": quoted or bare}) for node, quoted, bare in labels)
    vertices = [f"*vertices {count}", *(f"{node} {node}" for node in graph)]
    for kind, _, body in sections:
        kind, lines = kind.lower(), body.strip().splitlines()
        if kind in ("edgeslist", "arcslist"):  # a person, and then all of their contacts
            lines = [f"{row[0]} {other}" for row in map(str.split, lines) for other in row[1:]]
        elif kind not in ("edges", "arcs", "matrix"):
            raise InputError(f"it has a section *{kind}")
        part = nx.parse_pajek([*vertices, f"*{kind}", *lines])
        has_arcs |= part.is_directed() and part.number_of_edges() > 0
        graph.add_edges_from(part.edges(data=True))
    if len(graph) != count:
        raise InputError(f"it names a vertex outside 1 to {count}")
    return graph if has_arcs else nx.MultiGraph(graph)


def read_matrix(rows: list[Row], notes: list[str]) -> Network | None:
    """The network in an adjacency matrix, or None if the rows are not one."""
    table = [cells for _, cells in rows]
    table = list(dropwhile(lambda cells: _is_title(cells, len(rows[-1].cells)), table))
    if len(table) < SMALL or len(table) > len(table[-1]) + 1:
        return None
    while all(len(cells) >= len(table) and not cells[-1] for cells in table):
        table = [cells[:-1] for cells in table]  # a separator ends every line

    # Labels on top add a row, and those at the side a column. With both, the corner is no entry.
    height, width = len(table), len(table[-1])
    has_corner = len(table[0]) < width or not table[0][0] or not _is_entry(table[0][0])
    both = height == width > SMALL and has_corner and _are_labels(table[0][1 - width :])
    has_top, has_side = both or height > width, both or height < width
    body = table[has_top:]
    top = table[0][-len(body) :] if has_top else []
    side = [cells[0] for cells in body] if has_side else []
    matrix = _square([cells[has_side:] for cells in body])
    if matrix is None or not _are_labels(top) or not _are_labels(side):
        return None
    if has_top and not len(body) <= len(table[0]) <= width:
        return None
    if same_labels := has_top and set(top) == set(side):
        matrix = matrix[:, [top.index(label) for label in side]]
    if not same_labels and not _is_adjacency(matrix):
        return None
    if both and not same_labels:
        notes.append("the rows and columns have different labels; took them in order")
    people = side or top or list(map(str, range(len(matrix))))
    return Network(people, _ties(matrix, people, notes), "an adjacency matrix")


def _are_labels(labels: list[str]) -> bool:
    return all(labels) and len(set(labels)) == len(labels)


def _is_title(cells: list[str], width: int) -> bool:
    """Whether a row is words, and too few of them to be the labels on top of a matrix."""
    filled = [cell for cell in cells if cell]
    return bool(filled) and len(filled) < max(2, width - 2) and to_number(filled[0]) is None


def _is_entry(cell: str) -> bool:
    """Whether a cell is a number, a gap, or the cross that people type on a diagonal."""
    return to_number(cell) is not None or bool(MISSING.fullmatch(cell)) or cell in ("x", "X")


def _square(table: list[list[str]]) -> np.ndarray | None:
    """The cells as a square of numbers, with NaN for a missing entry and 0 for an empty one."""
    if len(table) < SMALL or any(len(cells) != len(table) for cells in table):
        return None
    distinct = set().union(*table)
    if not all(map(_is_entry, distinct)):
        return None
    numbers = {cell: to_number(cell or "0") for cell in distinct}
    return np.array([[numbers[cell] for cell in cells] for cells in table], dtype=float)


def _is_adjacency(matrix: np.ndarray) -> bool:
    """A short edge list can be a square of numbers too, but hardly with one of these patterns."""
    known = np.nan_to_num(matrix)
    diagonal = known.diagonal()
    if not diagonal.any() or np.isin(known, (0, 1)).all():
        return True
    regular = np.array_equal(known, known.T) or np.ptp(diagonal) == 0
    return len(matrix) > SMALL and bool(regular)


def _ties(matrix: np.ndarray, people: list[str], notes: list[str]) -> list[Tie]:
    gaps = ~(matrix >= 0) & ~np.eye(len(matrix), dtype=bool)
    if gaps.any():
        notes.append(f"took {gaps.sum():,} missing or negative entries for no tie")
    weights = np.where(matrix > 0, matrix, 0)
    if ((weights > 0) != (weights.T > 0)).any():
        notes.append(ONE_WAY)
    weights = np.triu(np.maximum(weights, weights.T))
    return [(people[i], people[j], weights[i, j]) for i, j in np.argwhere(weights).tolist()]
