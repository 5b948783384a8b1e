"""Closed populations, whose states without cases form a continuum, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import drinkdyn as dd

slow = pytest.mark.exhaustive
SIR = "S>I! beta*S*I/N; I>R gamma*I"
RATES = {"beta": 0.5, "gamma": 0.1, "N": 1000}


def listed(result):
    return [(point["kind"], pytest.approx(point["value"])) for point in result["bifurcations"]]


@pytest.fixture
def relapse(make):
    """Once S is empty, I' = (rho*R/N - gamma)*I, so cases last if rho is above gamma."""

    def relapse(more="", flows=SIR, **values):
        empty = {name: 0 for name in "QV" if f">{name}" in more}
        initial = {"S": 990, "I": 10, "R": 0} | empty
        return make(f"{flows}; R>I! rho*R*I/N{more}", initial, **RATES | {"rho": 0.3} | values)

    return relapse


@pytest.fixture
def coverage(make):
    """The number at the start is 5*(1 - p), and R0 is 5."""
    return make(SIR, {"S": "(1 - p)*N - 1", "I": 1, "R": "p*N"}, p=0.5, **RATES)


def test_relapse_invades_the_state_in_which_all_have_recovered(relapse, run):
    lines = [" ".join(line.split()) for line in run("analyse", relapse(), "--vary rho").split("\n")]
    assert "invasion rho = 0.1 R0 = 5 into the state R = 1000" in lines
    assert "rho = 0.1 to 30 one with cases" in lines
    assert not any("incomplete" in line for line in lines)


@slow
@pytest.mark.parametrize(
    ("more", "values", "name", "expected", "state"),
    [
        ("", {"beta": 0.05, "rho": 0.04}, "rho", [("invasion", 0.1)], {"R": 1000}),
        ("", {}, "gamma", [("invasion", 0.3), ("threshold", 0.5)], {"R": 1000}),
        # Two kinds of recovered: cases last if gamma/rho + 1/2 is below 1.
        ("; I>Q I/20; Q>I! Q*I/N/10", {}, "rho", [("invasion", 0.2)], {"R": 500, "Q": 500}),
        # A third of the recovered are out of reach at any time.
        ("; R>Q R; Q>R 2*Q", {}, "rho", [("invasion", 0.15)], {"R": 2000 / 3, "Q": 1000 / 3}),
        # Any number may be safe in V, so the states with cases form a continuum too.
        ("; S>V S/100", {}, "rho", [("invasion", 0.1)], {"R": 1000}),
    ],
)
def test_so_it_does_in_other_closed_models(relapse, more, values, name, expected, state):
    result = dd.analyse(relapse(more, **values), name)
    assert listed(result) == expected
    found = result["bifurcations"][0]["state"]
    assert found == pytest.approx(dict.fromkeys(found, 0) | state)
    with_cases = [["I"] in stretch["stable"] for stretch in result["sweep"]["stretches"]]
    assert with_cases == ([False, True] if name == "rho" else [True, False, False])


@slow
def test_an_invasion_that_changes_no_stable_state_is_listed_too(relapse):
    # On the branch, rho = gamma/((1 - I/N)*(1 + I/100)), which is least at I = 450.
    result = dd.analyse(relapse(flows=f"{SIR}/(1 + I/100)"), "rho")
    assert listed(result) == [("fold", 0.1 / (0.55 * 5.5)), ("invasion", 0.1)]


@slow
def test_the_report_shows_that_invasion(relapse, report):
    page = report(relapse().with_initial(S="N - 10"), "--vary rho")
    assert "a state without cases: $R = 1000$" in page.text
    assert r"I = \frac{N \left(\rho - \gamma\right)}{\rho}" in page.text
    (ax,) = page.figures["own-model.bifurcation"].axes
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["invasion"] == pytest.approx(np.array([[0.1, 0]]))
    rho, cases = lines["stable"].T
    assert cases == pytest.approx(1000 * (1 - 0.1 / rho), abs=1e-6)


def test_the_critical_coverage_is_listed_as_a_threshold_of_the_start(coverage, analyse, run):
    (point,) = analyse(coverage, "--vary p")["bifurcations"]
    assert point.pop("state") == pytest.approx({"S": 200, "I": 0, "R": 800})
    assert point == {"kind": "threshold", "value": pytest.approx(0.8), "R0": 5, "R0_at_start": 1}
    text = " ".join(run("analyse", coverage, "--vary p").split())
    assert "threshold p = 0.8 R0 = 5 the number at the start passes 1" in text
    assert "no threshold" not in text


@slow
@pytest.mark.parametrize(
    ("immune", "p", "expected"),
    [("p*N", 0, [0.8]), ("p", 2, [800]), ("3.6*p*(1 - p)*N", 0.1, [1 / 3, 2 / 3])],
)
def test_wherever_it_lies(make, immune, p, expected):
    model = make(SIR, {"S": "N - R - 1", "I": 1, "R": immune}, p=p, **RATES)
    assert listed(dd.analyse(model, "p")) == [("threshold", value) for value in expected]


@slow
def test_it_is_a_threshold_of_R0_if_R0_is_taken_at_the_start(coverage):
    model = replace(coverage, problem_free={"S": "(1 - p)*N", "R": "p*N"})
    (point,) = dd.analyse(model, "p")["bifurcations"]
    assert (point["value"], point["R0"]) == pytest.approx((0.8, 1)) and "R0_at_start" not in point


@slow
def test_both_are_listed_where_they_differ(make):
    initial = {"S": "(0.9 - p)*N", "V": "p*N", "I": 0, "R": "0.1*N"}
    result = dd.analyse(make(f"{SIR}; V>I! beta*V*I/N/20", initial, p=0.3, **RATES), "p")
    # At the start the number is 5*(0.9 - 0.95*p). R0 is that over 0.9, since it counts R too.
    assert listed(result) == [("threshold", 0.7 / 0.95), ("threshold", 0.72 / 0.95)]
    assert [point["R0"] for point in result["bifurcations"]] == pytest.approx([1 / 0.9, 1])


@slow
def test_the_report_draws_the_number_at_the_start(coverage, report):
    page = report(coverage, "--vary p")
    assert "threshold of the start" in page.text and "own-model.bifurcation" not in page.figures
    (ax,) = page.figures["own-model.threshold"].axes
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    p, number = lines["the number at the start"].T
    assert number == pytest.approx(5 * (1 - p)) and lines["$R_0$"][:, 1] == pytest.approx(5)
    assert lines["threshold"] == pytest.approx(np.array([[0.8, 1]]))


@pytest.mark.parametrize(
    "flows",
    [
        ">S R/10 - S*I/1000; >I S*I/1000 - I/4; >R I/4 - R/10",
        "S> S*I/1000; >I! 0.3*S*I/1000; >I! 0.7*S*I/1000; I>R I/4; R>S R/10",
    ],
)
def test_cases_keep_their_place_in_the_total_when_no_flow_says_where_they_came_from(make, flows):
    found = dd.equilibria(make(flows, {"S": 900, "I": 100, "R": 0}))
    assert [e.state["S"] for e in found] == pytest.approx([1000, 250])
