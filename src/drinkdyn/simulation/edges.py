"""Reading a network from a file, as programs and spreadsheets write them.

Each format is first read as a list of `Tie`s, and one function then makes the graph. The guesses
are listed for users in book/networks.md, which must be kept in step.
"""

import csv
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

import networkx as nx

from drinkdyn.errors import InputError
from drinkdyn.files import read_text
from drinkdyn.simulation.edge_columns import checked_columns, read_list
from drinkdyn.simulation.edge_formats import read_graph, read_matrix
from drinkdyn.simulation.edge_table import Tie, read_rows, to_integer


def read_edges(
    path: str | PathLike[str], *, columns: Sequence[str | int] | str | None = None
) -> nx.Graph:
    """Read an undirected network: an edge list, an adjacency matrix, GraphML, GML or Pajek.

    In an edge list, commas, semicolons, tabs, bars or spaces separate the columns. A title, a
    header, blank lines and comments after `#` or `%` may come too. `columns` chooses the two that
    hold people, by name or by number from 1: `("ego", "alter")`, `(2, 3)` or `"2,3"`. Without it,
    a file that leaves doubt is refused.

    Ids are integers if all can be, and names otherwise. A weight of 0 is no tie. Other weights,
    directions, self-loops, repeated edges and further columns are dropped, each with a warning.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "friends.csv")
    ...     _ = path.write_text("from;to\\nA;B\\nB;C\\n", encoding="utf-8")
    ...     list(read_edges(path).edges)
    [('A', 'B'), ('B', 'C')]
    """
    return read_network(Path(path), columns)[0]


def read_network(path: Path, columns: Sequence[str | int] | None) -> tuple[nx.Graph, str]:
    """The graph that `read_edges` gives, and in words where in the file it was found."""
    notes: list[str] = []
    chosen = [] if columns is None else checked_columns(columns)
    text = unicodedata.normalize("NFC", read_text(path, fallback="cp1252"))
    try:
        network = read_graph(text, notes)
        if network and chosen:
            raise InputError("this is no edge list, so it has no columns to choose")
        if not network:
            rows, separator = read_rows(text)
            matrix = None if chosen else read_matrix(rows, notes)
            network = matrix or read_list(rows, separator, chosen, notes)
        graph = _graph(network.people, network.ties, notes)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=3)
    return graph, network.source


def _graph(people: list[str], ties: list[Tie], notes: list[str]) -> nx.Graph:
    """The simple graph of the ties. Its nodes are in the order in which the file names them."""
    ids = _ids(dict.fromkeys([*people, *(name for a, b, _ in ties for name in (a, b))]), notes)
    if not ids:
        raise InputError("there are no people in this network")
    pairs = [(ids[a], ids[b]) for a, b, weight in ties if weight != 0]
    edges = [(a, b) for a, b in pairs if a != b]
    graph = nx.Graph()
    graph.add_nodes_from(ids.values())
    graph.add_edges_from(edges)
    dropped = {
        "zero-weight edge": len(ties) - len(pairs),
        "self-loop": len(pairs) - len(edges),
        "repeated edge": len(edges) - graph.number_of_edges(),
    }
    notes += [f"dropped {n:,} {what}{'s' * (n > 1)}" for what, n in dropped.items() if n]
    if weights := {weight for *_, weight in ties} - {0, 1}:
        span = " to ".join(f"{weight:g}" for weight in sorted({min(weights), max(weights)}))
        notes.append(f"ignored weights ({span}): each counts as a tie, even a code for 'missing'")
    return graph


def _ids(names: Iterable[str], notes: list[str]) -> dict[str, str | int]:
    """The node for each name: an integer if all are, and otherwise the name itself."""
    numbers = {name: to_integer(name) for name in names}
    odd = [name for name, number in numbers.items() if number is None]
    if not odd:
        if negative := [name for name in numbers if name.startswith("-")]:
            notes.append(f"'{negative[0]}' is read as a person, though it may stand for 'missing'")
        return {name: number or 0 for name, number in numbers.items()}
    if 2 * len(odd) < len(numbers):
        notes.append(f"most ids are plain integers, but '{odd[0]}' is not; all are read as names")
    spellings: dict[str, str] = {}
    for name in numbers:
        other = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
        if other != name:
            notes.append(f"'{other}' and '{name}' look alike, but are read as two nodes")
            break
    return {name: name for name in numbers}
