import itertools
import warnings
from csv import QUOTE_NONNUMERIC

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from drinkdyn import InputError, read_edges

strict = pytest.mark.filterwarnings("error")
NUMBERS = [(1, 2), (2, 30), (30, 1), (4, 1)]
RING = [(11, 12), (12, 13), (13, 14), (11, 14)]
NAMES = [("José", "Zoë"), ("Zoë", "Al"), ("Al", "José"), ("Bo", "Al")]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "édges list.txt"
        path.write_bytes(text.encode(encoding))
        return read_edges(path, **options)

    return read


def same(graph, edges):
    return nx.utils.graphs_equal(graph, nx.Graph(edges))


@pytest.mark.parametrize("edges", [NUMBERS, NAMES])
@pytest.mark.parametrize(
    "mark",
    [
        ",",
        ";",
        " ",
        *(pytest.param(mark, marks=pytest.mark.exhaustive) for mark in ("\t", "   ", ", ", "|")),
    ],
)
@strict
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
        ("0.000e+00 1.200e+01\n12 1e+05", [(0, 12), (12, 100_000)]),
        ("x,y", [("x", "y")]),
        ("0 1\n1 2\n2 0", [(0, 1), (1, 2), (2, 0)]),
        ("hub,x\nhub,y", [("hub", "x"), ("hub", "y")]),
        ("ego,alter\nAl,Bo\nCy,Di", [("Al", "Bo"), ("Cy", "Di")]),
        ('"","V1","V2"\n"1",11,12\n"2",12,13\n"3",13,14\n"4",11,14', RING),
        ('"V1" "V2"\n"1" 11 12\n"2" 12 13\n"3" 13 14\n"4" 11 14', RING),
        ('"from" "to"\n"1" 1 2\n"2" 1 3\n"3" 1 4', [(1, 2), (1, 3), (1, 4)]),
        ("from\tto\n1\t11\t12\n2\t12\t13\n3\t13\t14\n4\t11\t14", RING),
        (",0,1\n0,11,12\n1,12,13\n2,13,14\n3,11,14", RING),
        (",0,1\n0,0,1\n1,1,2\n2,2,0", [(0, 1), (1, 2), (2, 0)]),
        ("Source node Target node\n1 2\n2 3", [(1, 2), (2, 3)]),
    ],
)
@strict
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
        ("time source target\n20 1 2\n40 2 3", [(1, 2), (2, 3)], "such as '20' on line 2"),
        ("wave,p,q\n1,2,3\n2,3,1", [(2, 3), (3, 1)], "took columns 2 and 3"),
        ("id,from,to\n1,2,3\n2,3,1", [(2, 3), (3, 1)], "took columns 2 and 3"),
        ("1,2,1\n2,3,1\n3,4,2\n1,4,1", [(1, 2), (2, 3), (3, 4), (1, 4)], "ignored weights"),
        ("1,2,3\n2,3,4\n3,1,9", [(1, 2), (2, 3), (3, 1)], "ignored weights"),
        ("from,to,weight\n1,2,1\n1,3,0\n2,3,1", [(1, 2), (2, 3)], "1 zero-weight edge$"),
        ("7 8 1.0\n7 9 0.0\n8 9 1.0\n9 6 1", [(7, 8), (8, 9), (9, 6)], "1 zero-weight edge$"),
        ("1 2 {}\n1 3 {'a': 1, 'weight': 0}\n2 3 {}", [(1, 2), (2, 3)], "1 zero-weight edge$"),
        ("7 8 0\n8 9 20\n9 6 40", [(7, 8), (8, 9), (9, 6)], "such as '0' on line 1"),
        ("0,1\n11,12\n12,13\n13,14\n11,14", RING, "taking it for a header"),
        ("0,1\n1,2\n2,3\n3,1", [(0, 1), (1, 2), (2, 3), (3, 1)], "if it is a header"),
        ("0,1\n0,2\n1,2", [(0, 1), (0, 2), (1, 2)], "if it is a header"),
        ("0 1\n11 12\n12 13\n13 14\n11 14", [(0, 1), *RING], "if it is a header"),
        ("3 4\n1 2\n2 3\n3 1\n1 5", [(3, 4), (1, 2), (2, 3), (3, 1), (1, 5)], "if it is a header"),
        ("ego,alter\n1,2\n2,-9", [(1, 2), (2, -9)], "'-9' is read as a person"),
        ("7,9,0\n7,8,1\n8,9,1\n9,6,1", [(7, 8), (8, 9), (9, 6)], "1 zero-weight edge$"),
        ("7 8 1 50\n7 9 0 60\n8 9 1 70\n9 6 1 80", [(7, 8), (8, 9), (9, 6)], "1 zero-weight"),
        ("school,p,q\n1,2,3\n2,3,1", [(2, 3), (3, 1)], "took columns 2 and 3"),
        ("1,20\n2,21\n3,20", [(1, 20), (2, 21), (3, 20)], "may not both hold people"),
        ("Al,Bo\nCy,Di\nCy,Bo", [("Al", "Bo"), ("Cy", "Di"), ("Cy", "Bo")], "share few ids"),
        ("0,1\n2,3\n3,4", [(0, 1), (2, 3), (3, 4)], "if it is a header"),
        ("1,2,3\n1,3,2\n2,4,5\n2,5,4", [(1, 2), (1, 3), (2, 4), (2, 5)], "ignored weights"),
        ("p,q,strength\nA,B,1\nB,C,2", ["AB", "BC"], "ignored weights"),
        ("p,q\nA,B\nB,C", ["pq", "AB", "BC"], "if it is a header, begin it with #"),
        ("1,2\n2,3\n3,x", ["12", "23", "3x"], "'x' is not"),
        ("a,b\nb,A", ["ab", "bA"], "'a' and 'A' look alike"),
    ],
)
@pytest.mark.filterwarnings("error", "ignore:.*took columns")
def test_what_is_dropped_or_doubtful_draws_a_warning(read, text, edges, warning):
    with pytest.warns(UserWarning, match=warning):
        assert same(read(text), [tuple(edge) for edge in edges])


def test_a_hubs_weights_are_no_rivals_to_its_neighbours(read):
    with pytest.warns(UserWarning, match="ignored weights"):
        graph = read("".join(f"0,{i},{2 + i % 3}\n" for i in range(1, 101)))
    assert same(graph, nx.star_graph(100).edges)


def test_a_small_star_keeps_its_people_though_its_weights_are_among_their_ids(read):
    weights = [6, 9, 1, 7, 8, 5, 8, 1, 4, 6, 7, 5, 1, 9]
    text = "".join(f"0 {leaf} {weight}\n" for leaf, weight in enumerate(weights, 1))
    with pytest.warns(UserWarning):
        assert same(read(text), nx.star_graph(len(weights)).edges)


def test_a_guessed_code_page_draws_a_warning(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        read("José,Zoë", "cp1252")


def test_a_node_with_only_a_loop_stays(read):
    with pytest.warns(UserWarning, match="self-loop"):
        assert list(read("1,2\n3,3")) == [1, 2, 3]


@strict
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
        ("0,1,1\n1,0,0\n1,0,0\n0,1,0\n1,1,0", "adjacency matrix, but is not a square"),
        ("20 1 2\n20 2 3\n40 1 2\n60 3 4", "columns 1 and 2 may not be the people; .*--columns"),
        ("0,0,1\n1,1,2\n2,2,3\n3,0,3", "--columns"),
        ("2020-01-01,Al,Bo\n2020-01-02,Bo,Cy", "--columns"),
        ("0.5,1,2\n0.7,2,3", "--columns"),
        ("Al,knows,Bo\nBo,knows,Cy\nCy,knows,Al", "may not be the people"),
        ("student,friend1,friend2\n1,2,3\n2,3,4", "3 columns are headed as people"),
        ("id,name,age\n1,Al,20\n2,Bo,21", "--columns"),
        ("person,event\n1,2\n3,1\n3,2", "--columns"),
        ("id,age\n18,20\n19,18\n20,19", "--columns"),
        ("1 2 3 4\n2 1 3\n3 1 2\n4 1", "as if each listed a person's friends"),
        ("time,person\n1,2\n2,3", "--columns"),
        ("Ann Lee\nBo Ray\nCy Fox", "one person's full name"),
        ("Name\nLee, Ann\nRay, Bo\nFox, Cy\nLee, Di", "one person's full name"),
        ("name\nJames Thomas\nThomas Lee", "one person's full name"),
        ("Full name\nJames Thomas\nThomas Lee", "one person's full name"),
        ("James Thomas\nThomas Lee\nAnn Ray\nBo Fox", "one person's full name"),
        ("first_name,last_name\nJames,Thomas\nThomas,Lee", "--columns"),
        ("student_id,club_id\n1,2\n3,1\n3,2", "--columns"),
        ("Ann Lee,20\nBo Ray,21", "only one holds integers"),
        ('"Ann Lee"\n"Bo Ray"', "no edges"),
        ("% bip unweighted\n% 3 3 2\n1 2\n3 1\n3 2", "bipartite"),
    ],
)
def test_bad_files_are_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=f"list.txt: .*{message}"):
        read(text)


@pytest.mark.parametrize("columns", [("P", "q"), ("p", 4), (2, 4), "2, 4", "p,q", ["2", "4"]])
def test_columns_are_chosen_by_name_or_number(read, columns):
    text = "A survey\nfrom;p;to;q\n1;Al;2;Bo\n2;Bo;1;Cy"
    assert same(read(text, columns=columns), [("Al", "Bo"), ("Bo", "Cy")])


@strict
def test_chosen_columns_settle_every_doubt(read):
    assert same(read("1,2,3\n2,3,4", columns="2,3"), [(2, 3), (3, 4)])
    assert same(read("0,1,1\n1,0,2\n2,0,0", columns=(1, 3)), [(0, 1), (1, 2), (2, 0)])
    assert same(read("Al Bo x\nBo Cy y", columns=(1, 2)), [("Al", "Bo"), ("Bo", "Cy")])
    assert same(read("p,q\nAl,Bo\nCy,Di", columns="p,q"), [("Al", "Bo"), ("Cy", "Di")])


@pytest.mark.filterwarnings("ignore:.*took columns")
def test_a_weight_of_zero_is_no_tie_between_chosen_columns_either(read):
    with pytest.warns(UserWarning, match="1 zero-weight edge"):
        assert same(read("1,2,5\n1,3,0\n2,3,1", columns="1,2"), [(1, 2), (2, 3)])


@pytest.mark.parametrize(
    "columns, message",
    [
        ("ego", "expected two columns"),
        ((1, 2, 3), "expected two columns"),
        ((0, 1), "1 or more"),
        ((1.5, 2), "whole number"),
        ((1, 5), "no column 5"),
        (("ego", 1), "must differ"),
        ("ego,altr", "did you mean 'alter'"),
        ("ego,x", "more than one column 'x'"),
    ],
)
def test_bad_columns_are_refused(read, columns, message):
    with pytest.raises(InputError, match=message):
        read("ego,alter,x,x\n1,2,3,4", columns=columns)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(60))
def test_a_time_or_a_row_number_never_becomes_a_person(read, seed):
    rng = np.random.default_rng(seed)
    people = int(rng.integers(20, 200))
    graph = nx.gnm_random_graph(people, 3 * people, seed=seed)
    table = pd.DataFrame(rng.permutation(list(graph.edges)), columns=["p", "q"])
    stamps = np.sort(rng.integers(0, rng.choice([5, people, 10_000]), len(table)))
    table.insert(seed % 3, "stamp", stamps)
    text = table.to_csv(index=seed % 4 == 3, header=seed % 5 > 1)
    try:
        assert same(read(text), graph.edges)
    except InputError as error:
        assert "--columns" in str(error)
        assert seed % 3 < 2 or seed % 4 == 3, "the people come first, so there is no doubt"


@pytest.mark.parametrize("seed", range(20))
def test_people_and_their_clubs_draw_a_warning(read, seed):
    rng = np.random.default_rng(seed)
    people, start = int(rng.integers(40, 200)), seed % 2
    clubs = int(rng.integers(3, people // 2))
    rows = [
        (person + start, club + start)
        for person in range(people)
        for club in rng.choice(clubs, rng.integers(1, 4), replace=False)
    ]
    text = pd.DataFrame(rows)[[0, 1] if seed % 3 else [1, 0]].to_csv(index=False, header=False)
    with pytest.warns(UserWarning) as caught:
        read(text)
    assert any("may not both hold people" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_as_many_clubs_as_people_are_told_by_a_number_paired_with_itself(read):
    text = "1,3\n2,6\n3,5\n4,4\n5,1\n6,2\n6,3\n4,5"
    with pytest.warns(UserWarning, match="paired with itself"):
        read(text)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*may not")
        assert len(read(text, columns="1,2")) == len(read(f"from,to\n{text}")) == 6


EITHER_NAME = """James Thomas Lee Morgan Taylor Jordan Scott Ryan Kelly Martin Lewis Russell Howard
Grant Dean Owen Mason Carter Parker Henry George Oliver Harvey Stewart Murray Ross Craig""".split()  # noqa: SIM905


@pytest.mark.parametrize("seed", range(20))
def test_full_names_are_never_ties_in_silence_however_they_overlap(read, seed):
    rng = np.random.default_rng(seed)
    everyone = list(itertools.permutations(EITHER_NAME, 2))
    register = rng.choice(everyone, rng.choice([10, 60, 150]), replace=False).tolist()
    text = "\n".join(map([" ", ", "][seed % 2].join, sorted(register) if seed % 3 else register))
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((InputError, UserWarning), match="full name"),
    ):
        warnings.filterwarnings("ignore", ".*if it is a header")
        read(text)
    with pytest.raises(InputError, match="full name"):
        read(f"Name\n{text}")


@pytest.mark.parametrize("seed", range(5))
@strict
def test_ordinary_networks_raise_no_doubt(read, seed):
    size = 20 + 30 * seed
    for graph in (
        nx.cycle_graph(size),
        nx.star_graph(size),
        nx.full_rary_tree(2 + seed, size),
        nx.gnm_random_graph(size, 3 * size, seed=seed),
        nx.watts_strogatz_graph(size, 4, 0.1, seed=seed),
        nx.barabasi_albert_graph(size, 1 + seed, seed=seed),
        nx.karate_club_graph(),
        nx.les_miserables_graph(),
    ):
        table = pd.DataFrame(graph.edges, index=map(str, range(1, len(graph.edges) + 1)))
        by_r = table.to_csv(
            sep=" ", header=["V1", "V2"], index_label=False, quoting=QUOTE_NONNUMERIC
        )
        for text in ("\n".join(nx.generate_edgelist(graph, data=False)), table.to_csv(), by_r):
            assert same(read(text), list(graph.edges)), text
