"""R0, the equilibria and a run must all speak of the same state."""

from dataclasses import replace

import numpy as np
import pytest

import drinkdyn as dd

SEIR = ">S mu*N; S>E! beta*S*I/N; E>I sigma*E; I>R gamma*I"
RATES = {"beta": 0.5, "sigma": 0.2, "gamma": 0.1, "mu": 0.02, "N": 1000}


def random_model(make, seed):
    """Groups that may share their recovered, with or without latency, births and tallies."""
    random = np.random.default_rng(seed)
    groups, coin = range(random.integers(1, 4)), lambda chance=0.5: random.random() < chance
    births, shared = random.choice(["none", "fixed", "matching"], p=[0.5, 0.3, 0.2]), coin()
    flows, initial, infected = [], {}, []

    def rate(scale=1.0):
        return round(scale * random.uniform(0.2, 1), 2)

    for g in groups:
        first, R = f"E{g}" if coin() else f"I{g}", "R" if shared else f"R{g}"
        force = "+".join(f"{rate()}*I{h}" for h in groups if h == g or coin(0.7))
        flows += [f"S{g}>{first}! beta*S{g}*({force})/500", f"I{g}>{R} {rate()}*I{g}"]
        initial |= {f"S{g}": int(random.integers(50, 900)), first: 0, f"I{g}": 20, R: 30 * coin()}
        infected += dict.fromkeys([first, f"I{g}"])
        if first != f"I{g}":
            flows += [f"{first}>I{g} 0.3*{first}"] + coin() * [f"{first}>A 0.3*{first}"]
        flows += coin(0.3) * [f"{R}>S{g} {rate(0.1)}*{R}"] + coin(0.2) * [f"I{g}>S{g} 0.1*I{g}"]
        if coin(0.3):  # a leaky vaccine, given beforehand or all the time
            flows.append(f"V{g}>{first}! 0.2*beta*V{g}*({force})/500")
            flows += coin() * [f"S{g}>V{g} 0.1*S{g}", f"V{g}>S{g} 0.05*V{g}"]
            initial[f"V{g}"] = 200
    initial |= {"A": 0} if any(">A" in flow for flow in flows) else {}
    living = list(initial)
    if births != "none":
        size = f"({'+'.join(living)})/{len(groups)}" if births == "matching" else 400
        flows += [f">S{g} 0.05*{size}" for g in groups]
        grave = "Dead" if coin() else ""
        flows += [f"{name}>{grave} 0.05*{name}" for name in living]
        initial |= {grave: 7} if grave else {}
    if coin():
        flows.append(">C " + flows[0].split(maxsplit=1)[1])
        initial["C"] = 20
    model = make(";".join(flows), initial, " ".join(infected), beta=1)
    target = random.choice([0.6, 0.9, 1.1, 1.7])
    return model.with_values(beta=target / dd.reproduction_number(model).value)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(3, 40))]
)
def test_R0_is_above_1_just_when_its_state_is_unstable_and_a_run_agrees(make, seed):
    model = random_model(make, seed)
    result = dd.analyse(model)
    spreads, first = result["R0"]["value"] > 1, result["equilibria"][0]
    assert first["state"] == result["problem_free"]
    assert first["stable"] == (not spreads)
    assert set(result["tallies"]) == {"C", "Dead"} & set(model.compartments)
    beside = model.with_initial(first["state"] | dict.fromkeys(model.infected, 1e-9))
    run = dd.solve_ode(beside, [0, 60, 70])
    cases = sum(run[name] for name in model.infected)
    floor = 1e-18 * run.values.max()  # the solver follows no class further down
    assert (cases[2] > max(cases[1], floor)) == spreads
    if result["R0"]["value"] < 1.2:  # the cases stay too few to move anyone else
        for name, size in first["state"].items():
            assert run[name][-1] == pytest.approx(size, abs=1e-2)


def test_the_infected_go_back_to_their_own_group(make):
    flows = "S>I! S*(6*I + J/10)/1000; T>J! T*(I/10 + J/2)/1000; I>R I; J>R J"
    model = make(flows, {"S": 150, "I": 50, "T": 700, "J": 0, "R": 0}, "I J")
    K = np.array([[6 * 0.2, 0.1 * 0.2], [0.1 * 0.7, 0.5 * 0.7]])
    assert dd.reproduction_number(model).value == pytest.approx(np.linalg.eigvals(K).max())
    state = dd.analyse(model.with_initial(R=90))["problem_free"]  # those in R may be of either
    assert (state["S"], state["T"]) == pytest.approx((220, 770))


def test_the_vaccinated_do_not_swallow_the_class_that_cases_recover_to(make):
    model = make("S>I! S*I; V>I! V*I/10; I>S I/5", {"S": 0.4, "V": 0.6, "I": 0})
    assert dd.reproduction_number(model).value == pytest.approx(5 * (0.4 + 0.06))


@pytest.mark.filterwarnings("error")
@pytest.mark.exhaustive
def test_a_split_for_good_moves_with_its_rates(make):
    flows = "S>V a*S; S>W b*S; S>I! S*I; V>I! V*I/2; I>R I/5"
    model = make(flows, {"S": 1, "V": 0, "W": 0, "I": 0, "R": 0}, a=1, b=3)
    result = dd.analyse(model, "a")  # R0 = 2.5*a/(a + b)
    indices = [index["value"] for index in result["sensitivity"].values()]
    assert indices == pytest.approx([0.75, -0.75], rel=1e-4)
    assert [point["value"] for point in result["bifurcations"]] == pytest.approx([2])


@pytest.mark.parametrize(
    ("extra", "immune", "R0", "words"),
    [
        ("; S>V S/1000", 0, 0, "Nobody is susceptible at the state where R0 is taken"),
        ("", 300, 4, "counts the immune, who start in R, as susceptible"),
        ("; S>V S/1000; V>I! V*I/4000", 0, 1, "would settle"),
    ],
)
def test_the_number_at_the_start_is_given_where_it_differs(make, extra, immune, R0, words):
    initial = {"S": 999 - immune, "I": 1, "R": immune, "V": 0}
    result = dd.analyse(make("S>I! S*I/1000; I>R I/4" + extra, initial))
    first = 4 * (1 - immune / 1000)
    assert (result["R0"]["value"], result["R0_at_start"]) == pytest.approx((R0, first))
    assert words in result["notes"][0] and f"the number is {first:g}." in result["notes"][0]


def test_python_too_is_told_that_nobody_is_susceptible(make):
    model = make("S>I! S*I; S>V S; I>R I/4", {"S": 1, "I": 0, "R": 0, "V": 0})
    with pytest.warns(UserWarning, match="at the start the number is 4"):
        assert dd.reproduction_number(model).value == 0


@pytest.mark.parametrize("tally", [">C sigma*E", ">C I", "I>C 0.03*I"])
def test_a_tally_changes_nothing_else(make, tally):
    sizes = {"S": 990, "E": 0, "I": 10, "R": 0}
    counted = make(f"{SEIR}; {tally}", sizes | {"C": 10}, "E I", "S E I R", **RATES)
    plain = make(SEIR + "; I> 0.03*I" * (tally[0] == "I"), sizes, "E I", "S E I R", **RATES)
    for ours, theirs in zip(dd.equilibria(counted), dd.equilibria(plain), strict=True):
        assert (ours.state, ours.stable) == (pytest.approx(theirs.state), theirs.stable)
    assert dd.bifurcation(counted, "beta") == dd.bifurcation(plain, "beta")


@pytest.mark.parametrize("rate", ["b*S*I - (g + m)*I", "(b*S - g - m)*I"])
def test_an_equation_typed_whole_is_shown_how_to_split(make, rate):
    flows = f">S m - b*S*I - m*S; >I! {rate}; >R g*I - m*R"
    model = make(flows, {"S": 0.9, "I": 0.1, "R": 0}, b=0.5, g=0.18, m=0.02)
    result = dd.analyse(model)
    assert result["equilibria"][1]["state"]["S"] == pytest.approx(0.4)
    assert not any("Nobody leaves" in note for note in result["notes"])
    (advice,) = (note for note in result["notes"] if "Split it" in note)
    gains, losses = (part.partition('"')[0] for part in advice.split('rate = "')[1:])
    split = {"flow1": dd.Flow(gains, None, "I", True), "losses": dd.Flow(losses, "I")}
    assert dd.reproduction_number(replace(model, flows=model.flows | split)).value == 2.5


def test_rates_that_depend_on_time_are_refused_by_name(make):
    model = make("S>I! b*(1 + cos(time))*S*I; I>S I", {"S": 0.9, "I": 0.1}, b=2)
    for function in (dd.reproduction_number, dd.equilibria, lambda m: dd.bifurcation(m, "b")):
        with pytest.raises(dd.InputError, match="'flow0' depends on time"):
            function(model)
    result = dd.analyse(model, "b")
    assert result["R0"]["value"] is None and "depends on time" in result["notes"][0]


@pytest.mark.parametrize("capacity", [400, 1e5, 1e11])
def test_a_population_settles_at_its_capacity_however_far_off(zoo, capacity):
    result = dd.analyse(zoo("logistic growth").with_values(K=capacity))
    assert result["problem_free"] == pytest.approx({"S": capacity, "I": 0})
    assert [e["state"]["S"] for e in result["equilibria"]] == pytest.approx([capacity, 0, 150])


@pytest.mark.exhaustive
def test_the_state_is_followed_past_a_rival(make):
    flows = ">S S*(S/20 - 1)*(1 - S/K); S>I! S*I; I> 700*I"  # the population also rests at 20
    model = make(flows, {"S": 50, "I": 1}, K=100)
    assert dd.bifurcation(model, "K").threshold == pytest.approx(700)
