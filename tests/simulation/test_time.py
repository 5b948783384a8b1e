"""Rates that depend on time, and events whose times are parameters."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import drinkdyn as dd
from drinkdyn import Event, Flow, InputError, Model


def leaving(hazard, **more):
    return Model(flows={"f": Flow(f"({hazard})*X", "X", "Y")}, initial={"Y": 0, "X": 50}, **more)


def test_a_season_matches_its_closed_form():
    model = leaving(
        "0.1*season", definitions={"season": "1 + cos(w*time)"}, parameters={"w": "2*pi"}
    )
    t = np.linspace(0, 30, 77)
    exact = 50 * np.exp(-0.1 * (t + np.sin(2 * np.pi * t) / (2 * np.pi)))
    assert model.depends_on_time
    assert dd.solve_ode(model, t)["X"] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("hazard", "area"),
    [
        ("exp(-((time - 700)/0.1)^2)", 0.1 * np.sqrt(np.pi)),
        ("max(0, min(1, 100*(time - 300), 100*(301 - time)))", 0.99),
        ("max(0, min(1, 1e6*(time - 900), 1e6*(901 - time)))", 1),
        ("max(0, time - 50)*max(0, 51 - time)", 1 / 6),
        ("0.001 + 1/(1 + exp(50*(400 - time))) - 1/(1 + exp(50*(401 - time)))", 2),
        (
            "max(0, sin(pi*time/50) - cos(0.1))",
            10 * 100 / np.pi * (np.sin(0.1) - 0.1 * np.cos(0.1)),
        ),
    ],
)
def test_a_short_term_in_a_long_quiet_run_is_not_missed(hazard, area):
    assert dd.solve_ode(leaving(hazard), 1000).final["X"] == pytest.approx(50 * np.exp(-area), 1e-5)


def test_a_term_is_seen_in_a_class_that_starts_empty():
    flows = {"in": Flow("X", "X", "Y"), "out": Flow("Y*exp(-(time - 700)^2)", "Y")}
    result = dd.solve_ode(Model(flows=flows, initial={"X": 1, "Y": 0}), 1000)
    assert result.final["Y"] == pytest.approx(np.exp(-np.sqrt(np.pi)), rel=1e-6)


def test_the_clock_runs_on_through_events():
    model = leaving("time", events=[Event({"X": "10*time"}, at=2)])
    assert dd.solve_ode(model, [0, 2, 3])["X"] == pytest.approx([50, 20, 20 * np.exp(-2.5)])


@pytest.mark.parametrize(("hazard", "rate"), [("1 + 1.01*cos(time)", "-"), ("1/time", "inf")])
def test_a_season_cannot_make_a_rate_impossible(hazard, rate):
    with pytest.raises(InputError, match=f"'f' has the rate {rate}"):
        dd.solve_ode(leaving(hazard), 10)


@pytest.mark.parametrize("section", ["parameters", "definitions"])
def test_a_model_that_declares_the_names_keeps_its_own_meanings(section):
    model = leaving("time*pi*sin*cos", **{section: {"time": 2, "pi": 3, "sin": 0.5, "cos": 0.1}})
    assert not model.depends_on_time
    assert dd.solve_ode(model, 4).final["X"] == pytest.approx(50 * np.exp(-1.2))
    assert r"\mathrm{sin}" in model._repr_latex_()


def test_a_season_is_typeset():
    latex = leaving("cos(2*pi*time)")._repr_latex_()
    assert r"\cos{\left(2 \, \pi \, \mathrm{time} \right)}" in latex


@pytest.mark.parametrize(
    "method",
    [
        lambda model: dd.gillespie(model, 1),
        lambda model: dd.simulate_network(model, nx.path_graph(50), 1),
        lambda model: model.function(model.rhs),
        dd.MasterEquation,
    ],
)
def test_what_cannot_honour_time_says_so(method):
    with pytest.raises(InputError, match="depends? on time"):
        method(leaving("1 + sin(time)"))


@pytest.mark.parametrize(
    "left",
    [
        lambda model, t: dd.solve_ode(model, t)["X"],
        lambda model, t: dd.gillespie(model, t)["X"][0],
        lambda model, t: dd.simulate_network(model, nx.path_graph(50), t)["X"][0],
        lambda model, t: (e := dd.MasterEquation(model)).distribution(t) @ e.states[:, 1],
    ],
)
def test_a_parameter_moves_an_event_and_an_event_reads_the_time(left):
    model = leaving("k", parameters={"k": 0, "t0": 5}, events=[Event({"k": 50}, at="t0")])
    assert left(model, [5, 6]) == pytest.approx([50, 0], abs=1e-6)
    assert left(model.with_values(t0=8), [8, 9]) == pytest.approx([50, 0], abs=1e-6)
    stepped = replace(model, events=[Event({"k": "50*max(0, time - 2)"}, every="t0/5")])
    assert left(stepped, [3, 4]) == pytest.approx([50, 0], abs=1e-6)
