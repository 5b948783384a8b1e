"""Every bifurcation along a parameter, against closed forms and a second method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import drinkdyn as dd


def listed(result):
    return [(point["kind"], pytest.approx(point["value"])) for point in result["bifurcations"]]


def stable(result):
    return [stretch["stable"] for stretch in result["sweep"]["stretches"]]


@pytest.mark.exhaustive
def test_a_fold_in_a_parameter_that_R0_does_not_hold():
    result = dd.analyse(dd.book_model("social_relapse"), "rho")
    assert listed(result) == [("fold", 4.5)]  # R_c = 0.9, by the formula of chapter 3
    assert (result["sweep"]["from"], result["sweep"]["to"]) == (0.07, 700)
    assert stable(result) == [[[]], [[], ["D"]]]
    assert result["bifurcation"]["direction"] is None
    assert result["notes"] == ["There is no threshold: no value of 'rho' takes R0 through 1."]


@pytest.mark.exhaustive
def test_a_parameter_at_zero_is_swept_too():
    result = dd.analyse(dd.book_model("social_relapse").with_values(rho=0), "rho")
    assert listed(result) == [("fold", 4.5)]


@pytest.mark.exhaustive
def test_a_hopf_point_can_leave_the_upper_branch_unstable(make):
    flows = ">S 12; S>I! beta*S*I; I> 0.3*I + 5*I/(1 + I)"
    result = dd.analyse(make(flows, {"S": 100, "I": 5}, deaths="S I", beta=0.01, mu=0.02), "beta")

    def beta(I):  # along the endemic branch
        leaving = 0.32 + 5 / (1 + I)
        return 0.02 * leaving / (12 - leaving * I)

    fold = brentq(lambda I: beta(I + 1e-6) - beta(I - 1e-6), 1, 20)
    hopf = brentq(lambda I: 5 * I / (1 + I) ** 2 - beta(I) * I - 0.02, fold, 22)  # the trace
    assert listed(result) == [("fold", beta(fold)), ("threshold", beta(0)), ("hopf", beta(hopf))]
    assert stable(result) == [[[]], [], [["I"]]]
    assert result["sweep"]["stretches"][2]["from"] == pytest.approx(beta(hopf))


@pytest.mark.exhaustive
def test_both_ends_of_a_narrow_bubble_of_cycles(make):
    # Rosenzweig and MacArthur's prey and predator, which cycle where the capacity is over 3.
    flows = ">S S; S> S^2*(1 + log(k)^2)/3.0001; S>I! S*I/(1 + S); I> I/2"
    result = dd.analyse(make(flows, {"S": 1, "I": 1}, k=1.37), "k")
    places = [(-1, 1), (-1, 3), (1, 3), (1, 1)]
    ends = [np.exp(sign * (3.0001 / K - 1) ** 0.5) for sign, K in places]
    assert listed(result) == list(
        zip(["threshold", "hopf", "hopf", "threshold"], ends, strict=True)
    )
    assert stable(result) == [[[]], [["I"]], [], [["I"]], [[]]]


@pytest.mark.exhaustive
def test_strains_invade_one_another(make):
    flows = "S>I! 2*S*I; S>J! b*S*J; I>S I; J>S J; I>J! b*I*J/2"  # J also takes over from I
    result = dd.analyse(make(flows, {"S": 0.8, "I": 0.1, "J": 0.1}, "I J", b=0.5), "b")
    # J invades nobody at b = 1, and I alone at 3b/4 = 1. I invades J alone while 2/b > (1 + b)/2.
    assert listed(result) == [("invasion", v) for v in (1, 4 / 3, (17**0.5 - 1) / 2)]
    assert stable(result) == [[["I"]], [["I", "J"]], [["J"]]]


@pytest.mark.exhaustive
def test_a_lesser_eigenvalue_of_two_groups_is_no_bifurcation(make):
    flows = "S>I! b*S*(I + J/5); T>J! b*T*(I/5 + J); I>S I; J>T J"
    result = dd.analyse(make(flows, {"S": 1, "I": 0, "T": 1, "J": 0}, "I J", b=1), "b")
    assert listed(result) == [("threshold", 1 / 1.2)]


def test_a_branch_that_meets_no_other(make):
    flows = "S>I! 5*S*I^2/(1 + log(k)^2); I>S I"  # I*(1 - I) = (1 + log(k)^2)/5
    result = dd.analyse(make(flows, {"S": 0.5, "I": 0.5}, k=9), "k")
    assert listed(result) == [("fold", np.exp(-0.5)), ("fold", np.exp(0.5))]


@pytest.mark.exhaustive
def test_a_fold_after_a_corner(zoo):
    fold, threshold, corner = dd.analyse(zoo("treatment with a ceiling"), "beta")["bifurcations"]
    assert (fold["value"] - 0.2) ** 2 == pytest.approx(4 * fold["value"] * 0.02)
    assert (threshold["value"], corner["value"]) == pytest.approx((1, 1 / (1 - 0.02 / 0.8)))


@pytest.mark.exhaustive
def test_an_epidemic_that_burns_out_has_a_threshold_and_no_branch(make):
    initial = {"S": "1 - p", "V": "p", "I": 0, "R": 0}
    result = dd.analyse(make("S>I! 4*S*I; V>I! 0.4*V*I; I>R I", initial, p=0.5), "p")
    assert listed(result) == [("threshold", 3 / 3.6)]
    assert result["bifurcation"]["threshold"] == pytest.approx(3 / 3.6)
    assert (result["bifurcation"]["direction"], result["sweep"]["to"]) == (None, 1)


@pytest.mark.exhaustive
def test_nothing_is_reported_outside_the_ranges(zoo):
    model = replace(zoo("vaccination at birth"), ranges={"p": [0, 0.9]})
    result = dd.analyse(model, "p")
    assert (result["bifurcations"], result["bifurcation"]["threshold"]) == ([], None)
    assert result["sweep"] == {
        "from": 0,
        "to": 0.9,
        "stretches": [{"from": 0, "to": 0.9, "stable": [["I"]]}],
    }
    with pytest.raises(dd.InputError, match="no allowed value of 'p', from 0 to 0.9"):
        dd.bifurcation(model, "p")


@pytest.mark.exhaustive
def test_a_threshold_and_its_branch_just_before_R0_loses_its_meaning(make):
    # R0 = 0.002/(0.22 - q). The endemic state, with S = 1/R0, leaves for infinity at q = 0.22.
    flows = ">S mu; >I q*I; S>I! 0.002*S*I; I> 0.2*I"
    result = dd.analyse(make(flows, {"S": 0.9, "I": 0.1}, deaths="S I", q=0.001, mu=0.02), "q")
    assert listed(result) == [("threshold", 0.218)]
    assert stable(result) == [[[]], [["I"]], []]
    assert "what is stable changes at q = 0.22." in result["notes"][-1]
