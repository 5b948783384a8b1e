"""Models as researchers type them, through the commands. Each kind once gave a wrong answer."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import drinkdyn as dd
from drinkdyn.cli import main

slow = pytest.mark.exhaustive
SIR = "S>I! beta*S*I/N; I>R gamma*I"
RATES = {"beta": 0.5, "gamma": 0.1, "N": 1000}


def points(result, kind):
    return [point["value"] for point in result["bifurcations"] if point["kind"] == kind]


def table(text):
    return [{key: float(x) for key, x in row.items()} for row in csv.DictReader(text.splitlines())]


def test_the_text_lists_a_fold_where_there_is_no_threshold(run):
    text = run("analyse", dd.book_model("social_relapse"), "--vary rho")
    assert "fold  rho = 4.5 " in text and "rho from 0.07 to 700" in text
    assert "no value of 'rho'" in text and "The bifurcation in rho is" not in text


@slow
def test_a_fold_in_relapse_when_the_population_varies(make, analyse):
    flows = ">S 200; S>I! 0.2*S*I/N; I>T 0.2*I; T>I! b*I*T/N; I> 0.02*I; T> 0.005*T"
    model = make(flows, {"S": 9000, "I": 800, "T": 200}, "I", "S I T", {"N": "S+I+T"}, b=1, mu=0.02)
    # The share i = I/N solves 0.2 b i² + (0.045 - 0.16 b) i + 0.001 = 0, which has a double root.
    fold = max(np.roots([0.16**2, -2 * 0.045 * 0.16 - 0.0008, 0.045**2]))
    assert fold == pytest.approx(0.39192, abs=1e-5)
    assert points(analyse(model, "--vary b"), "fold") == pytest.approx([fold])


@slow
def test_a_fold_in_the_size_of_a_clinic(analyse):
    D = np.linspace(1, 900, 20_000)
    (K,) = points(analyse(dd.book_model("crowded_clinic"), "--vary K"), "fold")
    rate = 1 / (1 + D / K)
    moderate = 1 - D / 2000 * (1 + (rate + 0.05) / 0.3 + rate / 0.55)
    assert max(0.4 * moderate * (1 + 0.3 / (rate + 0.05)) / 0.65) == pytest.approx(1)


@pytest.fixture
def habits(make):
    flows = (
        ">S 20; S>A! a*S; S>K! k*S; A>B! e*k*A; K>B! e*a*K; A>S 0.2*A; K>S 0.25*K; "
        "B>K 0.2*B; B>A 0.25*B"
    )
    forces = {"N": "S+A+K+B", "a": "c*(A+B)/N", "k": "b*(K+B)/N"}
    initial = {"S": 800, "A": 100, "K": 50, "B": 50}
    return lambda e: make(flows, initial, "A K B", "S A K B", forces, b=0.2, c=0.25, e=e, mu=0.02)


@pytest.mark.parametrize(("e", "expected"), [(6, 0.16875), pytest.param(1, 0.27, marks=slow)])
def test_smoking_invades_a_community_that_drinks(habits, analyse, e, expected):
    assert expected == pytest.approx(0.27 / (0.88 + 0.12 * e))
    result = analyse(habits(e), "--vary b")
    assert pytest.approx(expected) in points(result, "invasion")


@pytest.fixture
def hospital(make):
    flows = ">S 16; S>I! beta*S*I/(1 + I/100); I>R 0.12*I + 6*I/(1 + I); I> 0.2*I"
    return make(flows, {"S": 150, "I": 10, "R": 0}, deaths="S I R", beta=0.01, mu=0.02)


def test_the_report_does_not_say_that_a_problem_persists_to_an_unstable_fold(hospital, report):
    page = report(hospital)
    assert [point["kind"] for point in page.points] == ["fold", "hopf", "threshold"]
    assert [point["R0"] for point in page.points] == pytest.approx([0.3429, 0.7456, 1], abs=1e-4)
    assert r"Between the Hopf point at $\beta = 0.0059091$" in page.text
    assert "unstable on both sides of the fold" in page.text
    assert "the search agrees" in page.text and "The formula agrees" in page.text
    drawn = page.figures["own-model.bifurcation"].axes[0].get_legend_handles_labels()[1]
    assert {"fold", "Hopf point", "threshold"} <= set(drawn)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("p", 0.999 * 0.8 / 0.95), pytest.param("e", 0.999 * 0.8 / 0.9, marks=slow)],
)
def test_the_critical_coverage_of_a_closed_population(make, analyse, name, expected):
    initial = {"S": "(1 - p)*N - 1", "V": "p*N", "I": 1, "R": 0}
    model = make(f"{SIR}; V>I! (1 - e)*beta*V*I/N", initial, p=0.9, e=0.95, **RATES)
    assert points(analyse(model, f"--vary {name}"), "threshold") == pytest.approx([expected])


@pytest.mark.parametrize(
    "ranges", ["[ranges]\np = [0, 1]", pytest.param("[ranges]\np = [0.2, 1.1]", marks=slow)]
)
def test_a_threshold_outside_the_ranges_is_none(make, run, ranges):
    flows = f">S (1 - 0.8*p)*mu*N; >R 0.8*p*mu*N; {SIR}"
    initial = {"S": "N - 10", "I": 10, "R": 0}
    model = make(flows, initial, "I", "S I R", p=0.5, mu=4e-5, beta=3, gamma=0.2, N=1e6)
    text = run("analyse", model, "--vary p", ranges)
    assert "no allowed value of 'p'" in text and "1.16" not in text


@pytest.mark.parametrize(
    ("course", "ends"),
    [
        ("I>R I; J>R J", "R"),
        pytest.param("I>R 0.9*I; J>R 0.5*J; I>X 0.1*I; J>X 0.5*J", "R X", marks=slow),
        pytest.param("I>H I; J>H J; H>R H", "H R", marks=slow),
        ("I>R I; J>R J; R>I! R*I/N; R>J! R*J/N", "R"),
    ],
)
def test_groups_that_share_their_later_classes_keep_their_sizes(make, analyse, course, ends):
    flows = f"S>I! S*(12*I + 0.1*J)/N; T>J! T*(0.1*I + 0.5*J)/N; {course}"
    initial = {"S": 80, "I": 20, "T": 900, "J": 0} | dict.fromkeys(ends.split(), 0)
    result = analyse(make(flows, initial, "I J", N=1000))
    assert result["R0"]["value"] == pytest.approx(
        max(np.linalg.eigvals([[1.2, 0.01], [0.09, 0.45]]))
    )
    assert (result["problem_free"]["S"], result["problem_free"]["T"]) == (100, 900)


@pytest.mark.parametrize(("beta", "stable"), [(0.408, False), (0.392, True)])
def test_the_first_state_is_the_one_at_which_R0_is_taken(make, analyse, beta, stable):
    flows = "S>E! beta*S*I/N; E>I E/8; E>A E/8; I>R I/5"
    initial = {"S": 990, "E": 0, "I": 10, "A": 0, "R": 0}
    result = analyse(make(flows, initial, "E I", beta=beta, N=1000))
    assert result["R0"]["value"] == pytest.approx(2.5 * beta)
    first = result["equilibria"][0]
    assert (first["state"]["S"], first["stable"]) == (1000, stable)


@pytest.mark.parametrize(
    ("more", "immune", "words", "number"),
    [
        ("; S>V S/1000", {}, "Nobody is susceptible", 5),
        pytest.param("; S>R S/1000", {}, "Nobody is susceptible", 5, marks=slow),
        ("", {"R": 600}, "counts the immune", 2),
        pytest.param("; I>V I/10", {"R": 500, "V": 100}, "counts the immune", 1, marks=slow),
        pytest.param("; R>V R/100", {"R": 600}, "counts the immune", 2, marks=slow),
        ("; >S 1; S> S/1000; R> R/1000", {"R": 900}, "would settle", 0.5),
    ],
)
def test_the_number_at_the_start_is_printed(make, run, more, immune, words, number):
    initial = {"S": 999 - sum(immune.values()), "I": 1, "R": 0, "V": 0} | immune
    text = " ".join(run("analyse", make(SIR + more, initial, **RATES)).split())
    assert words in text and f"At the start, the number is {number}." in text


@pytest.mark.parametrize(
    ("end", "more"),
    [
        ("C", "; >X beta*S*I/N"),
        pytest.param("", "; >C sigma*E", marks=slow),
        pytest.param("C", "", marks=slow),
        pytest.param("", "; >C 3*I + R; >X 1", marks=slow),
    ],
)
def test_counts_of_cases_and_of_the_dead_are_left_out(make, analyse, end, more):
    flows = ">S mu*N; S>E! beta*S*I/N; E>I sigma*E; I>R gamma*I"
    flows += "".join(f"; {name}>{end} mu*{name}" for name in "SEIR") + more
    tallies = [name for name in "CX" if f">{name}" in flows]
    initial = {"S": 990, "E": 0, "I": 10, "R": 0} | dict.fromkeys(tallies, 10)
    result = analyse(make(flows, initial, "E I", mu=0.02, sigma=0.2, **RATES), "--vary beta")
    assert result["tallies"] == tallies
    assert result["equilibria"][1]["state"]["I"] == pytest.approx(111.515, abs=1e-3)
    assert result["bifurcation"]["direction"] == "forward"
    assert points(result, "threshold") == pytest.approx([0.132])


@pytest.mark.parametrize(
    "flows",
    [
        ">S mu*N - beta*S*I/N - mu*S; >I! beta*S*I/N - (gamma + mu)*I; >R gamma*I - mu*R",
        ">S mu*N - beta*S*I/N - mu*S; >I beta*S*I/N - (gamma + mu)*I; >R gamma*I - mu*R",
        ">S -beta*S*I/N; >I! beta*S*I/N - gamma*I; >R gamma*I",
    ],
)
def test_equations_as_printed_get_advice_and_no_false_note(make, run, flows):
    text = run("analyse", make(flows, {"S": 990, "I": 10, "R": 0}, mu=0.02, **RATES))
    assert "Split it" in " ".join(text.split())
    assert "Nobody leaves 'S'" not in text and "Nobody leaves 'I'" not in text


@slow
def test_a_formula_is_printed_with_positive_terms_and_plain_decimals(make, analyse):
    flows = "S>I! S*(a*I + b*J + c*K); I>J e*I; I>K f*I; J>K g*J; K>R 0.0123*K"
    initial = {"S": "1 - 223/60e6", "I": "200/60e6", "J": "23/60e6", "K": 0, "R": 0}
    model = make(flows, initial, "I J K", **dict.fromkeys("abcefg", 0.371))
    formula = analyse(model)["R0"]["expression"]
    assert "-" not in formula and len(model.parse(formula).args) == 3
    assert not re.search(r"\d/\d", formula)


def test_the_sum_of_all_classes_is_a_nodes_neighbours(make, run, tmp_path):
    edges = tmp_path / "all.csv"
    edges.write_text("".join(f"{i},{j}\n" for i in range(100) for j in range(i)), "utf-8")
    model = make("S>I! S*I/2/N", {"S": 90, "I": 10}, definitions={"N": "S + I"})
    rows = table(run("simulate", model, f"--method network --network {edges} --until 1 --runs 400"))
    new = [row["I"] - 10 for row in rows if row["time"] == 1]
    assert np.mean(new) == pytest.approx(90 * (1 - np.exp(-5 / 99)), abs=0.4)  # 4 standard errors


@pytest.fixture
def seasonal(make):
    season = {"season": "1 + cos(2*pi*time/T)/2"}
    initial = {"S": "N - I", "I": 10}
    return make("S>I! beta*season*S*I/N; I>S gamma*I", initial, "I", "", season, T=7, **RATES)


def test_a_seasonal_model_runs_from_sizes_that_name_each_other(seasonal, run):
    def change(t, I):
        return (1 + np.cos(2 * np.pi * t / 7) / 2) * (1000 - I) * I / 2000 - I / 10

    end = table(run("simulate", seasonal, "--until 12"))[-1]
    assert end["I"] == pytest.approx(solve_ivp(change, (0, 12), [10], rtol=1e-10).y[0, -1])
    assert end["S"] + end["I"] == pytest.approx(1000)
    assert "depends on time" in run("analyse", seasonal, "--vary beta")


def test_its_report_says_what_cannot_honour_time_and_shows_ten_periods(seasonal, report):
    page = report(seasonal)
    assert page.text.count("depends on time") == 2  # the analysis, and the stochastic runs
    assert set(page.figures) == {"own-model.flows", "own-model.trajectories"}
    assert page.times[-1] == pytest.approx(70)


def test_a_parameter_moves_an_event(make, run):
    model = make("I> k*I", {"I": 1}, "", k=0, t0=5)
    event = '[[events]]\nat = "t0"\nset = { k = 1 }'
    end = table(run("simulate", model, "--until 10 --set t0=8", event))[-1]
    assert end["I"] == pytest.approx(np.exp(-2))


def test_files_that_are_not_plain_toml(make, saved, capsys):
    path = Path(saved(make(SIR, {"S": 990, "I": 10, "R": 0}, **RATES), "# Sánchez"))
    text = path.read_text(encoding="utf-8")
    path.write_text(text, encoding="cp1252")
    assert main(["analyse", str(path)]) == 0 and "beta/gamma = 5" in capsys.readouterr().out
    path.write_text(text.replace("S = 990", 'S = "I"').replace("I = 10", 'I = "S"'), "utf-8")
    assert main(["analyse", str(path)]) == 2 and "circ" in capsys.readouterr().err
    path.write_text('<?xml version="1.0"?>\n<sbml level="3"/>', encoding="utf-8")
    assert main(["analyse", str(path)]) == 2 and "SBML" in capsys.readouterr().err


@slow
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("treatment with a ceiling", "ratios of polynomials"),
        ("five groups that mix in proportion", "did not end"),
    ],
)
def test_where_the_algebra_does_not_end_the_report_gives_numbers(zoo, report, name, words):
    page = report(zoo(name))
    assert words in page.text and "Largest real part" in page.text
    assert "numerical answer alone" in page.text and "leaves **forward**" in page.text


@slow
def test_where_two_habits_coexist_the_report_gives_numbers_and_the_formula_for_one(habits, report):
    page = report(habits(6))
    assert "With cases in $A$, $K$, $B$, the algebra did not end" in page.text
    assert "| 285.3 | 177.4 | 99.12 | 438.1 | yes |" in page.text
    assert "a state with cases in $A$ only" in page.text and "the search agrees" in page.text
    assert "For the branch with cases in $A$ only, the threshold is" in page.text
    assert list(page.by_algebra(page.model.values)) == [pytest.approx([880, 120])]


@slow
def test_a_report_never_disagrees_with_itself(known, report):
    assert "disagree" not in report(known.model).text
