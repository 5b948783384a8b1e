from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from drinkdyn import InputError, class_values, geometric_network, simulate_averaging

quick = settings(derandomize=True, deadline=None, max_examples=60)
seeds = st.integers(0, 10**6)
PATH = nx.path_graph(3)


@quick
@given(st.integers(1, 30), st.floats(0, 1.5), st.integers(0, 500), seeds)
def test_network_has_the_near_pairs_and_the_links_asked_for(size, radius, links, seed):
    graph = geometric_network(size, radius, links, seed=seed)
    near = nx.geometric_edges(graph, radius)
    assert all(graph.has_edge(*pair) for pair in near)
    assert graph.size() == min(len(near) + links, len(list(combinations(range(size), 2))))
    assert list(graph) == list(range(size)) and not nx.number_of_selfloops(graph)


def test_density_is_the_chance_that_two_points_in_a_square_are_near():
    r = 0.1
    chance = np.pi * r**2 - 8 * r**3 / 3 + r**4 / 2
    assert nx.density(geometric_network(2000, r)) == pytest.approx(chance, rel=0.03)


def test_random_links_are_uniform():
    rng = np.random.default_rng(0)
    edges = [next(iter(geometric_network(4, 0, 1, seed=rng).edges)) for _ in range(600)]
    counts = [edges.count(pair) for pair in combinations(range(4), 2)]
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_seed_fixes_the_result():
    first, again, other = (geometric_network(50, 0.2, 4, seed=seed) for seed in (1, 1, 2))
    assert nx.utils.graphs_equal(first, again) and not nx.utils.graphs_equal(first, other)
    assert np.array_equal(class_values(9, [1], seed=1), class_values(9, [1], seed=1))


@quick
@given(st.integers(1, 300), st.lists(st.integers(0, 9), min_size=1, max_size=6).filter(any), seeds)
def test_each_class_is_within_one_person_of_its_share(size, weights, seed):
    shares = np.array(weights) / sum(weights)
    values = class_values(size, shares, seed=seed)
    counts = np.bincount(np.digitize(values, shares.cumsum()[:-1]), minlength=len(shares))
    assert len(values) == size and (abs(counts - size * shares) < 1).all()


def test_values_are_uniform_and_shuffled():
    values = class_values(5000, [0.1, 0.6, 0.3])
    assert stats.kstest(values, "uniform").pvalue > 0.001
    assert stats.spearmanr(values, np.arange(5000)).pvalue > 0.001


@quick
@given(seeds, st.booleans(), st.sampled_from(["none", "nearest", "down"]))
def test_agrees_with_the_rule_in_plain_python(seed, in_turn, rounding):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(12, rng.random(), seed=seed)
    values, resistance, fixed = 5 * rng.random(12), rng.integers(3, size=12), rng.random(12) < 0.2
    rule = {"resistance": resistance, "fixed": fixed, "absorbing": (3, 3.5), "lowest": 2}
    history = simulate_averaging(graph, values, 4, rounding=rounding, in_turn=in_turn, **rule)
    rounded = {"none": float, "nearest": lambda x: int(x + 0.5), "down": int}[rounding]
    for row in history:
        assert row == pytest.approx(values)
        seen = values if in_turn else values.copy()
        for i in graph:
            friends = list(graph[i])
            free = friends and not fixed[i] and not 3 <= values[i] <= 3.5
            if free and resistance[friends].mean() >= resistance[i]:
                values[i] = max(2, rounded(seen[[i, *friends]].mean()))


@pytest.mark.parametrize("in_turn", [False, True])
def test_a_line_between_two_fixed_ends_becomes_straight(in_turn):
    ends = [True, *[False] * 5, True]
    history = simulate_averaging(nx.path_graph(7), [0] * 6 + [6], 400, fixed=ends, in_turn=in_turn)
    assert history[-1] == pytest.approx(range(7))


def test_consensus_weights_each_person_by_degree_plus_one():
    graph = nx.karate_club_graph()  # its edges have weights, which must play no part
    values = class_values(len(graph), [1])
    consensus = np.average(values, weights=[degree + 1 for _, degree in graph.degree])
    assert simulate_averaging(graph, values, 500)[-1] == pytest.approx(consensus)


def test_isolated_people_never_change():
    graph = nx.Graph([(0, 1), (2, 2)])
    graph.add_node(3)
    history = simulate_averaging(graph, [1, 3, 0.1, 0.2], 3, lowest=1, rounding="nearest")
    assert history[-1].tolist() == [2, 2, 0.1, 0.2]


def test_equal_resistance_stops_nobody():
    history = simulate_averaging(nx.complete_graph(7), range(7), 1, resistance=[0.1] * 7)
    assert history[1] == pytest.approx(3)


def test_names_loops_and_repeated_edges_change_nothing():
    messy = nx.MultiGraph([("c", "a"), ("a", "c"), ("a", "a"), ("a", (1, 2))])
    values = np.array([0.0, 3.0, 9.0])
    assert np.array_equal(simulate_averaging(messy, values, 3), simulate_averaging(PATH, values, 3))
    assert values.tolist() == [0, 3, 9]


def test_no_steps_and_no_people():
    assert simulate_averaging(PATH, [1, 2, 3], 0).tolist() == [[1, 2, 3]]
    assert simulate_averaging(nx.Graph(), [], 2).shape == (3, 0)


@pytest.mark.parametrize(
    "function, arguments, cause",
    [
        *[(geometric_network, (10, r), "radius") for r in (-0.1, np.nan, "0.1", None)],
        *[(geometric_network, (size, 0.1), "size") for size in (0, 2.5, True)],
        (geometric_network, (10, 0.1, -1), "links"),
        (geometric_network, (10**7, 1), "memory"),
        *[(class_values, (9, s), "shares") for s in ([20, 80], [1.5, -0.5], [], [np.nan], "a", 1)],
        (class_values, (10**15, [1]), "memory"),
        (simulate_averaging, (nx.DiGraph(PATH), [1, 2, 3], 1), "undirected"),
        (simulate_averaging, (PATH, [1, 2], 1), "values must be a list of 3"),
        (simulate_averaging, (PATH, [1, 2, np.inf], 1), "finite"),
        (simulate_averaging, (PATH, [1, 2, 3], -1), "steps"),
        (simulate_averaging, (PATH, [1, 2, 3], 10**15), "memory"),
    ],
)
def test_bad_arguments_are_refused(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        function(*arguments)


@pytest.mark.parametrize(
    "option, value",
    [
        ("resistance", [1]),
        ("fixed", [0, 1, 2]),
        ("absorbing", (2, 1)),
        ("absorbing", 1),
        ("lowest", np.nan),
        ("rounding", "up"),
    ],
)
def test_bad_options_are_refused(option, value):
    with pytest.raises(InputError, match=option):
        simulate_averaging(PATH, [1, 2, 3], 1, **{option: value})


@pytest.mark.parametrize("seed", [-1, None, 0.5])
def test_bad_seeds_are_refused(seed):
    with pytest.raises(InputError, match="seed"):
        class_values(3, [1], seed=seed)
