import numpy as np
import pytest

import drinkdyn as dd


def test_the_standard_models_have_their_known_direction(known):
    if known.direction is None:
        with pytest.raises(dd.InputError, match="R0"):
            dd.bifurcation(known.model, "beta")
        return
    found = dd.bifurcation(known.model, "beta")
    assert found.direction == known.direction
    there = known.model.with_values(beta=found.threshold)
    assert float(there.parse(known.R0).subs(there.values)) == pytest.approx(1)
    assert (found.fold is not None) == (len(known.stable) == 3 and known.stable[0])


@pytest.mark.parametrize("rho", [1, 1.999, 2, 2.001, 3, 7, 1000])
def test_the_fold_of_social_relapse_is_where_the_discriminant_vanishes(rho):
    found = dd.bifurcation(dd.book_model("social_relapse").with_values(rho=rho), "beta")
    fold = pytest.approx(0.5 * rho / (0.5 + (rho**0.5 - 0.5**0.5) ** 2), rel=1e-10)
    assert (found.direction, found.fold) == (("backward", fold) if rho > 2 else ("forward", None))


def test_the_direction_is_in_terms_of_R0_whichever_way_the_parameter_acts(zoo):
    found = dd.bifurcation(dd.book_model("social_relapse"), "phi")
    assert (found.direction, found.threshold) == ("backward", pytest.approx(0.4))
    assert found.fold_R0 == pytest.approx(0.9 / (0.5 + found.fold))
    for p in (0, 0.6):  # a share, with its threshold close to 1
        found = dd.bifurcation(zoo("vaccination at birth").with_values(p=p), "p")
        assert (found.direction, found.threshold) == ("forward", pytest.approx(1 - 0.22 / 4))


def test_a_forward_branch_can_fold_after_a_corner(zoo):
    found = dd.bifurcation(zoo("treatment with a ceiling"), "beta")
    beta = found.fold  # beta*I*(1 - I) = gamma*I + K has a double root
    assert (beta - 0.2) ** 2 == pytest.approx(4 * beta * 0.02)


def test_rounding_in_a_rate_makes_no_fold(make):
    model = make("S>I! S*(1 - exp(-beta*I)); I>S gamma*I", {"S": 1, "I": 0}, beta=0.5, gamma=0.2)
    assert dd.bifurcation(model, "beta") == dd.Bifurcation("beta", "forward", 0.2, None, None)


def test_a_parameter_that_is_unknown_or_leaves_R0_alone():
    model = dd.book_model("social_relapse")
    with pytest.raises(dd.InputError, match="did you mean 'beta'"):
        dd.analyse(model, "bta")
    with pytest.raises(dd.InputError, match="no value of 'rho'"):
        dd.bifurcation(model, "rho")


def test_branches_cross_each_value_at_its_equilibria(known):
    model, beta = known.model, known.model.parameters["beta"]
    crossings = []
    for piece in dd.branches(model, "beta", [0, 2 * beta]):
        order = np.argsort(piece["parameter"])
        if piece["parameter"].min() < beta < piece["parameter"].max():
            sizes = [
                np.interp(beta, piece["parameter"][order], x[order])
                for x in piece["states"].values()
            ]
            crossings.append((np.array(sizes), piece["stable"]))
    found = dd.equilibria(model)
    assert len(crossings) == len(found)
    for e in found:
        state = np.array([*e.state.values()])
        nearest, stable = min(crossings, key=lambda crossing: abs(crossing[0] - state).max())
        assert nearest == pytest.approx(state, abs=2e-3 * state.max())
        assert stable == e.stable


def test_pieces_meet_at_the_threshold_and_the_fold():
    pieces = dd.branches(dd.book_model("social_relapse"), "beta", np.linspace(0, 1.5, 7))
    ends = [sorted(zip(p["R0"][[0, -1]], p["states"]["D"][[0, -1]], strict=True)) for p in pieces]
    free, invaded, tipping, endemic = np.array(ends)
    assert [p["stable"] for p in pieces] == [True, False, False, True]
    for end in (free[1], invaded[0], tipping[1]):
        assert end == pytest.approx([1, 0], abs=1e-7)
    assert (tipping[0] == endemic[0]).all()
    assert tipping[0][0] == pytest.approx(3.5 / (0.5 + (7**0.5 - 0.5**0.5) ** 2))
    assert (free[0][0], endemic[1][0]) == pytest.approx((0, 1.5), abs=1e-9)
