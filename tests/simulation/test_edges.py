import itertools
import warnings

import networkx as nx
import pytest

from drinkdyn import InputError, read_edges

pytestmark = pytest.mark.filterwarnings("error")
NUMBERS = [(1, 2), (2, 30), (30, 1), (4, 1)]
NAMES = [("José", "Zoë"), ("Zoë", "Al"), ("Al", "José"), ("Bo", "Al")]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "édges list.txt"
        path.write_bytes(text.encode(encoding))
        return read_edges(path)

    return read


def same(graph, edges):
    return nx.utils.graphs_equal(graph, nx.Graph(edges))


@pytest.mark.parametrize("edges", [NUMBERS, NAMES])
@pytest.mark.parametrize("mark", [",", ";", "\t", " ", "   ", ", ", "|"])
def test_a_spreadsheets_forms_give_the_same_graph(read, edges, mark):
    for encoding, newline, title, header, blank in itertools.product(
        ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
        ["\n", "\r\n"],
        [[], ["Who knows whom"], [f"Friends{mark}"], ["# a remark"]],
        [[], [f"Source{mark}Target"], [f'"user_a"{mark}"user_b"']],
        [[], ["", mark]],
    ):
        rows = [f"{a}{mark}{b}" for a, b in edges]
        text = newline.join([*title, *blank, *header, *rows[:2], *blank, *rows[2:], *blank])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(title|Windows-1252)")
            assert same(read(text, encoding), edges), text


@pytest.mark.parametrize(
    "text, edges",
    [
        ("left,right\n1,2\n2,3", [(1, 2), (2, 3)]),
        ("Class of 2020, spring\nleft,right\n1,2\n2,3\n3,4", [(1, 2), (2, 3), (3, 4)]),
        ("sep=;\n1.0;2.0\n2;3", [(1, 2), (2, 3)]),
        ("1 2 {}\n2 3 {}  # the last", [(1, 2), (2, 3)]),
        ('"Lee, A",B C\nB C,D', [("Lee, A", "B C"), ("B C", "D")]),
        ("A B\tC\nC\tD E", [("A B", "C"), ("C", "D E")]),
        ("007,07\n07,x", [("007", "07"), ("07", "x")]),
        ("ego,alter\nalter,x\nx,ego", [("ego", "alter"), ("alter", "x"), ("x", "ego")]),
        (",1,2\n,2,3", [(1, 2), (2, 3)]),
        ("x,y", [("x", "y")]),
    ],
)
def test_other_forms_are_read_in_silence(read, text, edges):
    assert same(read(text), edges)


@pytest.mark.parametrize(
    "text, edges, warning",
    [
        ("1,2\n2,2\n2,3", [(1, 2), (2, 3)], "dropped 1 self-loop$"),
        ("1,2\n2,1\n1,2", [(1, 2)], "dropped 2 repeated edges"),
        ("1;2;0,5\n2;3;1,5", [(1, 2), (2, 3)], "ignored weights"),
        ("1 2 {'weight': 3, 'a': 1}\n2 3 {'weight': 1, 'a': 2}", [(1, 2), (2, 3)], "weights"),
        ("weight,from,to\n9,1,2\n9,2,3", [(1, 2), (2, 3)], "such as '9' on line 2"),
        ("p,q,strength\nA,B,1\nB,C,2", ["AB", "BC"], "ignored weights"),
        ("p,q\nA,B\nB,C", ["pq", "AB", "BC"], "if it is a header, begin it with #"),
        ("1,2\n2,3\n3,x", ["12", "23", "3x"], "'x' is not"),
        ("a,b\nb,A", ["ab", "bA"], "'a' and 'A' look alike"),
    ],
)
def test_what_is_dropped_or_doubtful_draws_a_warning(read, text, edges, warning):
    with pytest.warns(UserWarning, match=warning):
        assert same(read(text), [tuple(edge) for edge in edges])


def test_a_guessed_code_page_draws_a_warning(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        read("José,Zoë", "cp1252")


def test_a_node_with_only_a_loop_stays(read):
    with pytest.warns(UserWarning, match="self-loop"):
        assert list(read("1,2\n3,3")) == [1, 2, 3]


def test_what_networkx_writes_is_read_back(tmp_path):
    for graph in (nx.star_graph(1500), nx.barabasi_albert_graph(300, 2, seed=0)):
        nx.write_edgelist(graph, tmp_path / "edges")
        assert same(read_edges(tmp_path / "edges"), graph.edges)


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "no edges"),
        ("source,target\n", "no edges"),
        ("1,2\n2,3\n4\n5,6", "line 3 does not have two ids"),
        ("1,2\n2,\n5,6", "line 2 does not have two ids"),
        ("1,2\n2,NA\n5,6", "line 2 does not have two ids"),
        ("1,2\n#REF!,3\n5,6", "line 2 does not have two ids"),
        ("Al Bo\nBo Cy\nAnn Lee Bo", "line 3 is ambiguous"),
        ("0,1,1\n1,0,0\n1,0,0", "adjacency matrix"),
    ],
)
def test_bad_files_are_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=f"list.txt: .*{message}"):
        read(text)
