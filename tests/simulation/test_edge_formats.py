"""Matrices, GraphML, GML and Pajek, as NetworkX, NumPy, pandas and people write them."""

import itertools
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drinkdyn import InputError, read_edges

pytestmark = pytest.mark.filterwarnings("error")
RING = nx.cycle_graph(4)
PATH = nx.path_graph([1, 2, 3, 4])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("networks") / "no extension"


def read(path, text, **options):
    path.write_text(text, encoding="utf-8")
    return read_edges(path, **options)


def someone_alone(size, named):
    graph = nx.gnm_random_graph(size - 1, size, seed=size)
    graph.add_node(size - 1)
    return nx.relabel_nodes(graph, lambda node: f"Zoë {node}") if named else graph


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_pajek])
@pytest.mark.parametrize("named", [False, True])
def test_what_networkx_writes_is_read_back(path, write, named):
    graph = someone_alone(12, named)
    write(graph, path)
    assert nx.utils.graphs_equal(read_edges(path), graph)
    with pytest.raises(InputError, match="no columns to choose"):
        read_edges(path, columns=(1, 2))


@pytest.mark.parametrize("size", [3, 4, 30])
@pytest.mark.parametrize("named", [False, True])
def test_a_matrix_is_read_back_in_every_layout(path, size, named):
    graph = someone_alone(size, named)
    for kind, top, side, mark, title in itertools.product(
        [int, float, bool], [True, False], [True, False], ",;\t ", ["", "Friends\n"]
    ):
        table = nx.to_pandas_adjacency(graph, dtype=kind)
        text = title + table.to_csv(header=top, index=side, sep=mark)
        expected = graph if top or side else nx.convert_node_labels_to_integers(graph)
        assert nx.utils.graphs_equal(read(path, text), expected), text


def test_a_matrix_from_numpy_or_with_its_columns_in_another_order(path):
    np.savetxt(path, nx.to_numpy_array(RING))
    assert nx.utils.graphs_equal(read_edges(path), RING)
    text = nx.to_pandas_adjacency(RING)[[2, 0, 1, 3]].to_csv(index_label="who")
    assert nx.utils.graphs_equal(read(path, text), RING)
    assert nx.utils.graphs_equal(read(path, "-,1,,1,\n1,-,1,,\n,1,-,1,\n1,,1,-,"), RING)
    assert nx.utils.graphs_equal(read(path, ",1,0\n1,,1\n0,1,"), nx.path_graph(3))


@pytest.mark.parametrize(
    "text, warning",
    [
        ("0;2,5;0;1\n2,5;0;3;0\n0;3;0;1\n1;0;1;0", r"weights \(2.5 to 3\)"),
        ("0 1 0 99\n1 0 1 0\n0 1 0 1\n99 0 1 0", r"weights \(99\).*missing"),
        ("0,1,NA,1\n1,0,1,-9\n0,1,0,1\n1,0,1,0", "2 missing or negative"),
        ("0,1,0,1\n0,0,1,0\n0,0,0,1\n0,0,0,0", "ignored directions"),
        ("1,1,0,1\n1,1,1,0\n0,1,1,1\n1,0,1,1", "4 self-loops"),
        (",V1,V2,V3,V4\n0,0,1,0,1\n1,1,0,1,0\n2,0,1,0,1\n3,1,0,1,0", "different labels"),
    ],
)
def test_what_is_doubtful_in_a_matrix_draws_a_warning(path, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert nx.utils.graphs_equal(read(path, text), RING)


NODES = " ".join(f'node [ id {i} label "Zoë" ]' for i in PATH)
EDGES = " ".join(f"edge [ source {a} target {b} ]" for a, b in PATH.edges)


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 4\n*Edges\n1 2\n2 3\n3 4",
        '% remark\n*Network x\n*vertices 4 2\n1 "Al"\n2 "Al"\n\n*Arcs\n*Edgeslist\n2 1 3\n3 4\n',
        f'Creator "igraph"\ngraph\n[ directed 0 {NODES} {EDGES} ]',
    ],
)
def test_labels_may_be_absent_or_shared(path, text):
    assert nx.utils.graphs_equal(read(path, text), PATH)


@pytest.mark.parametrize(
    "text, warning",
    [
        ("*Vertices 4\n*Arcs\n2 1\n*Edges\n2 3\n3 4", "ignored directions"),
        ("*Vertices 4\n*Edges\n2 3\n3 4\n*Arcs\n2 1", "ignored directions"),
        ("*Vertices 4\n*Matrix\n0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0", "ignored directions"),
        ("*Vertices 4\n*Edges\n1 2 1\n2 3 1\n3 4 1\n1 4 0", "1 zero-weight edge"),
        (f"graph [ {NODES} {EDGES} {EDGES} ]", "3 repeated edges"),
        ("\n".join(nx.generate_graphml(nx.DiGraph(PATH.edges))), "ignored directions"),
    ],
)
def test_what_is_dropped_from_a_graph_draws_a_warning(path, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert nx.utils.graphs_equal(read(path, text), PATH)


@pytest.mark.parametrize(
    "text, message",
    [
        ("*Vertices 2\n*Edges\n1 3", "Pajek: .*outside 1 to 2"),
        ("*Vertices 2\n*Partition\n1\n2", "Pajek: .*partition"),
        ("*Vertices 99999999999999\n", "memory"),
        ("*Vertices 0\n", "no people"),
        ("graph [ node [ id 1 ]", "GML"),
        ('<?xml version="1.0"?><html/>', "GraphML"),
        ("\n".join(nx.generate_gexf(RING)), "GEXF, which is not read"),
        ('{\n "nodes": []}', "JSON, which is not read"),
        ("digraph friends {\n1 -> 2\n}", "DOT, which is not read"),
        ("DL N=2\ndata:\n0 1\n1 0", "DL, which is not read"),
        ("<graphml><graph ></graph><graph ></graph></graphml>", "more than one graph"),
        (",a,b,c\nAl,0,1,0\nBo,1,0,1\nCy,0,1,0\nDi,1,1,0", "not a square"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\nTotal,1,2,1", "not a square"),
    ],
)
def test_a_damaged_file_is_refused_by_name(path, text, message):
    with pytest.raises(InputError, match=message):
        read(path, text)


PIECES = [*'0112,,,; \n\n\n"#', "NA", "from", "to", "weight", "0.5", "1e999", "{}", "*Vertices "]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from([None, "1,2", "from,3"]))
def test_any_text_is_read_or_refused(path, pieces, columns):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            assert len(read(path, "".join(pieces), columns=columns))
    except InputError as error:
        assert path.name in str(error)
