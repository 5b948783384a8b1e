import pickle
from dataclasses import replace

import pytest

import drinkdyn as dd
from drinkdyn import Flow, Model


def sis(rate="beta*S*D/100", **changes):
    parts = {
        "flows": {"in": Flow(rate, "S", "D", True), "out": Flow("D/4", "D", "S")},
        "parameters": {"beta": 0.5},
        "initial": {"S": 99, "D": 1},
        "infected": ["D"],
    }
    return Model(**parts | changes)


@pytest.mark.parametrize(
    "name", ["E", "I", "N", "Q", "gamma", "lambda", "Lambda", "β", "pi", "numpy", "x0_0", "None"]
)
def test_any_name_is_an_ordinary_name(name):
    as_parameter = sis(f"{name}*S*D/100", parameters={name: 0.5})
    assert dd.analyse(as_parameter)["R0"] == {"expression": f"4*{name}", "value": 2}
    flows = {"decay": Flow(f"{name}*log(2)", name)}
    halving = Model(flows=flows, initial={name: 8})
    assert dd.solve_ode(halving, 3).final[name] == pytest.approx(1)


def test_a_definition_is_the_same_as_writing_it_out():
    defined = sis("force*S", definitions={"force": "beta*D/N", "N": "100"})
    assert defined.rhs == sis().rhs
    assert dd.reproduction_number(defined) == dd.reproduction_number(sis())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rate": "betta*S*D"}, "flows 'in': unknown name 'betta'; did you mean 'beta'"),
        ({"definitions": {"a": "b", "b": "a"}}, "circular definition"),
        ({"initial": {"S": 1, "<script>": 1}}, "a name is"),
        ({"initial": {"S": 1, "=1+1": 1}}, "a name is"),
        ({"initial": {"S": 1, "D": -1}}, "cannot hold -1"),
        ({"initial": {"S": 1, "D": "S"}}, "not compartments"),
        ({"initial": {f"X{i}": 0 for i in range(201)}}, "limit of 200"),
        ({"parameters": {"beta": 1, "S": 1}}, "already used"),
        ({"parameters": {"beta": float("nan")}}, "finite"),
        ({"infected": ["d"]}, "did you mean 'D'"),
        ({"flows": {"loop": Flow("1", "S", "S")}}, "two different"),
        ({"flows": {"a\0": Flow("1", "S")}}, "one line of text"),
        ({"events": [dd.Event({"bta": 1}, at=1)]}, "did you mean 'beta'"),
        ({"events": [dd.Event({"beta": 1}, every=0)]}, "must be positive"),
    ],
)
def test_a_bad_model_is_refused_where_it_is_made(changes, cause):
    with pytest.raises(dd.InputError, match=cause):
        sis(**changes)


def test_definitions_cannot_double_without_end():
    doubling = {f"a{i + 1}": f"a{i}*(1 + a{i})" for i in range(60)} | {"a0": "beta + S"}
    with pytest.raises(dd.InputError, match="over the limit"):
        sis(definitions=doubling)


def test_changing_a_model_makes_a_new_one():
    model = sis()
    assert model.with_values(beta=1).parameters == {"beta": 1}
    assert model.with_initial(D=5).initial_state.tolist() == [99, 5]
    assert replace(model, name="Other") != model == sis() == pickle.loads(pickle.dumps(model))


def test_a_number_too_long_for_a_machine_integer():
    model = sis("min(beta*S*D/100, 1e30)*log(1e20)/log(1e10)")
    assert dd.reproduction_number(model).value == pytest.approx(4)
    assert dd.solve_ode(model, 200).final["D"] == pytest.approx(75)
