from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from drinkdyn import Event, Flow, InputError, MasterEquation, Model

BIRTH_DEATH = Model(
    flows={
        "arrival": Flow("a", target="X"),
        "birth": Flow("b*X", target="X"),
        "death": Flow("d*X", "X"),
    },
    parameters={"a": 0, "b": 0, "d": 1},
    initial={"X": 3},
    infected=["X"],
)
SIR = Model(
    flows={"infection": Flow("beta*S*I/(S + I)", "S", "I"), "recovery": Flow("I", "I", "R")},
    parameters={"beta": 2},
    initial={"S": 2, "I": 1, "R": 0},
    infected=["I"],
)


def test_rows_of_the_generator_are_the_states_left():
    equation = MasterEquation(BIRTH_DEATH.with_initial(X=2))
    assert equation.states.tolist() == [[0], [1], [2]]
    assert equation.generator.toarray().tolist() == [[0, 0, 0], [1, -1, 0], [0, 2, -2]]


def test_only_reachable_states_are_listed():
    states = MasterEquation(SIR).states.tolist()
    assert len(states) == 9 and [3, 0, 0] not in states and states == sorted(states)
    assert MasterEquation(SIR.with_initial(I=0)).distribution([0, 9]).tolist() == [[1], [1]]


@pytest.mark.parametrize("rate, time", [(5, 0.3), (300, 4), (5, 1e7)])
def test_immigration_and_death_are_poisson(rate, time):
    model = BIRTH_DEATH.with_values(a=rate).with_initial(X=0)
    equation = MasterEquation(model, limits={"X": 2 * rate + 40})
    exact = stats.poisson(rate * -np.expm1(-time)).pmf(equation.states[:, 0])
    np.testing.assert_allclose(equation.distribution(time)[0], exact, atol=1e-10)


def test_extinction_has_the_closed_form():
    times = np.array([0, 0.5, 2, 6])
    growth = np.exp(-0.4 * times)
    equation = MasterEquation(BIRTH_DEATH.with_values(b=0.6), limits={"X": 80})
    exact = ((growth - 1) / (0.6 * growth - 1)) ** 3
    np.testing.assert_allclose(equation.extinction_probability(times), exact, atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_the_distribution_is_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    start = [int(rng.integers(1, 12)), int(rng.integers(1, 4)), 0]
    model = SIR.with_values(beta=rng.uniform(0, 5)).with_initial(S=start[0], I=start[1])
    equation, times = MasterEquation(model), np.sort(rng.uniform(0, 4, 3))
    row = equation.states.tolist().index(start)
    exact = [expm(equation.generator.toarray() * time)[row] for time in times]
    np.testing.assert_allclose(equation.distribution(times), exact, atol=1e-12)


def test_a_steep_rate_is_not_taken_for_rounding():
    model = Model(flows={"f": Flow("X/(1 + exp(40 - X))*exp(X - 90)", "X")}, initial={"X": 90})
    assert MasterEquation(model).generator[90, 89] == pytest.approx(90)


def test_blocked_probability_is_reported():
    equation = MasterEquation(BIRTH_DEATH.with_values(a=1, d=0), limits={"X": 5})
    np.testing.assert_allclose(equation.generator.sum(axis=1), 0)
    assert equation.blocked(2)[0] == pytest.approx(stats.poisson(2).expect(lambda n: n - 2, lb=2))
    with pytest.warns(UserWarning, match="out by up to 0.54"):
        assert equation.distribution(2).sum() == pytest.approx(1)


def test_events_open_new_states_and_show_at_their_time():
    events = [Event({"d": 1}, at=1), Event({"X": "X + 2"}, at=2)]
    equation = MasterEquation(replace(BIRTH_DEATH.with_values(d=0), events=events))
    sizes, stay = np.arange(6), np.exp(-1)
    assert equation.states[:, 0].tolist() == sizes.tolist()
    exact = [sizes == 3, stats.binom.pmf(sizes - 2, 3, stay)]
    np.testing.assert_allclose(equation.distribution([1, 2]), exact, atol=1e-12)
    assert equation.distribution(3)[0] @ sizes == pytest.approx((3 * stay + 2) * stay)


def test_a_repeating_event_past_a_limit_is_blocked():
    model = replace(BIRTH_DEATH.with_values(d=0), events=[Event({"X": "X + 2"}, every=1)])
    equation = MasterEquation(model, limits={"X": 8})
    assert equation.states[:, 0].tolist() == [3, 5, 7]
    assert equation.blocked([2.5, 3, 4]).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "model, options, message",
    [
        (BIRTH_DEATH.with_values(a=1), {"max_states": 100}, "more than 100 states"),
        (BIRTH_DEATH, {"limits": {"x": 5}}, "did you mean 'X'"),
        (BIRTH_DEATH, {"limits": {"X": 2}}, "initial size or more"),
        (BIRTH_DEATH.with_initial(X=0.5), {}, "starts at 0.5"),
        (BIRTH_DEATH.with_values(d=-1), {}, "'death' has the rate -3"),
        (replace(BIRTH_DEATH, flows={"f": Flow("1", "X")}), {}, "'X' is empty"),
        (replace(BIRTH_DEATH, events=[Event({"d": "X"}, at=1)]), {}, "from a compartment"),
        (replace(BIRTH_DEATH, infected=[]), {}, "`infected`"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        MasterEquation(model, **options).extinction_probability(1)
