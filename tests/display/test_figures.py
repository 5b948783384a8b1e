import csv
import io
from itertools import combinations

import numpy as np
import pytest
import sympy as sp

import drinkdyn as dd
from drinkdyn.display.figures import plotted
from drinkdyn.display.style import styles
from drinkdyn.display.text import markdown_table


def numbers(fig, *columns):
    rows = csv.DictReader(io.StringIO(plotted(fig)))
    return [tuple(row[column] for column in columns) for row in rows]


def test_the_csv_holds_lines_points_and_bars_but_not_guides():
    fig, (left, right) = dd.figure(1, 2, sharey=True)
    left.plot([0, 1], [2, 3], label="=1+1")
    left.axhline(5)
    left.set(ylabel="People")
    right.scatter([4], [5], label="_dot")
    right.bar([7], [8], label="bar")
    assert numbers(fig, "panel", "series", "y_axis", "x", "y") == [
        ("1", "'=1+1", "People", "0", "2"),
        ("1", "'=1+1", "People", "1", "3"),
        ("2", "bar", "People", "7", "8"),
        ("2", "dot", "People", "4", "5"),
    ]


@pytest.mark.parametrize("kind", ["mesh", "image"])
def test_the_csv_holds_a_colour_map_at_its_cell_centres(kind):
    fig, ax = dd.figure()
    cells = [[1, 2], [3, 4]]
    if kind == "mesh":
        fig.colorbar(ax.pcolormesh([0, 2, 4], [0, 10, 20], cells))
    else:
        fig.colorbar(ax.imshow(cells, extent=(0, 4, 0, 20), origin="lower"))
    expected = [("1", "5", "1"), ("3", "5", "2"), ("1", "15", "3"), ("3", "15", "4")]
    assert numbers(fig, "x", "y", "value") == expected


def test_unstable_branches_are_dashed():
    _, ax = dd.figure()
    pieces = [{"R0": [0, 1], "states": {"D": [0, 0]}, "stable": s} for s in (True, False)]
    dd.plot_branches(ax, pieces, "D")
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"]


def test_a_class_keeps_its_colour_and_no_two_compartments_look_alike():
    looks = styles(["E", "S", "I", "A", "R", *"UVWXY"])
    assert (looks["S"], looks["I"]) == (dd.style("N2"), dd.style("D"))
    assert all(one != other for one, other in combinations(looks.values(), 2))


@pytest.mark.parametrize("seed", range(5))
def test_a_diagram_has_an_arrow_for_each_flow_and_stays_in_its_frame(seed):
    rng = np.random.default_rng(seed)
    names = [None, *"ABCDEF"]
    pairs = {tuple(rng.choice(names, 2, replace=False)) for _ in range(9)}
    flows = {f"{a}{b}": dd.Flow("min(A, 2)", a, b) for a, b in sorted(pairs, key=str)}
    fig = dd.flow_diagram(dd.Model(flows=flows, initial=dict.fromkeys("ABCDEF", 1)))
    (ax,) = fig.axes
    assert len(ax.patches) == len(flows)
    assert all(ax.viewLim.contains(*text.get_position()) for text in ax.texts)
    assert plotted(fig) == ""


def test_a_crowded_diagram_moves_its_rates_to_a_key():
    (key,) = dd.flow_diagram(dd.book_model("campus")).legends
    assert key.get_texts()[0].get_text() == "(1)  $r_{21} N_{2}$"
    assert not dd.flow_diagram(dd.book_model("total_recovery")).legends


def test_a_table_typesets_its_cells():
    text = markdown_table(["a|b", "c"], [[sp.Symbol("beta") / 100, np.True_], [0.123456, None]])
    assert text.splitlines()[::2] == [r"| a\|b | c |", r"| $0.01 \beta$ | yes |"]
    assert text.endswith("| 0.1235 | – |")


def test_a_model_shows_itself_as_equations():
    latex = dd.book_model("simple_epidemic")._repr_latex_()
    assert r"\frac{dD}{dt} &= \frac{\beta D S}{N} - \phi D" in latex
