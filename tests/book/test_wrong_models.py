"""Every check that passes can also fail.

A claim that holds, under one reading or all, is accounted for in just one of three ways. Its check
has a control, `wrong_models`, which the build enforces. Or it is in `FAIL_WITH_WRONG_RATES`, and
its notebook is run here with the rates changed. Or it is in `EXEMPT`, with the reason.
"""

import json
from collections import Counter
from dataclasses import replace
from itertools import cycle

import matplotlib as mpl
import pytest

import drinkdyn as dd
from drinkdyn.compendium import ledger
from drinkdyn.compendium.location import book_model, installed
from drinkdyn.compendium.notebooks import code_cells, read_notebook, tags
from drinkdyn.compendium.record import RECORD
from drinkdyn.compendium.results import all_claims

# The moves between a model's classes are multiplied by these in turn. Arrivals and departures are
# left alone, so that the wrong model still keeps count of its people. Fractions keep algebra exact.
FACTORS = ("7/10", "3/2", "1/2", "13/10")
HOLDING = ("reproduced", "ambiguous", "confirmed")
CONTROL = "the test rejects a model that is wrong on purpose"  # in the computed text of a verdict

FAIL_WITH_WRONG_RATES = {
    "01_drinking_as_contagion": "benedict.equations benedict.simple-equations benedict.r0-simple",
    "02_relapse_and_tipping": """
        benedict.reproduction-numbers benedict.extinction benedict.quadratic benedict.bistable
        benedict.treatment-promotes benedict.venues""",
    "03_thresholds": "cintron.eq1-4 cintron.eq5",
    "04_backward_bifurcation": "cintron.residence",
    "05_total_recovery": """
        walters.eq2.1-2.3 walters.eq2.5 walters.eq2.7 walters.dies-out walters.eq2.8 walters.eq2.9
        walters.eq2.10""",
    "06_sensitivity_and_recovery": """
        walters.index-beta walters.index-phi walters.index-rho walters.index-gamma
        walters.gamma-threshold walters.fig2 walters.eq2.11 walters.eq2.12 walters.s-difference
        walters.a-difference""",
    "07_england": "walters.rates walters.beta-min walters.twenty-to-56 walters.fig5",
    "08_chance": "cintron.table2 cintron.appendix",
    "09_small_worlds": "cintron.wave cintron.network-reproduction",
    "10_relapse_on_networks": "cintron.relapse-probabilities cintron.fig7",
    "11_campus_model": "almada.eq4-9",
    "12_wetness": "almada.eq15-18 almada.fig6",
    "20_future_work": "beyond.fourth-class beyond.moderate-relapse",
    "notes_almada": """
        almada.eq11 almada.eq13 almada.settling-counts almada.fig7 almada.fig9 almada.majorities
        almada.eq12 almada.peak-35""",
    "notes_cintron": "cintron.fig3b-share cintron.chance-extinction cintron.relapse-goal",
    "notes_walters": """
        walters.appendix-a walters.appendix-b walters.appendix-c walters.eq2.13
        walters.appendix-d""",
}

EXEMPT = {
    # About a curve or a number, and yet no test of the rates. The replication notes say so.
    "almada.fig-abstainers": "the text gives only directions, and not even the start",
    "almada.times": "says only that two times need not be equal",
    "cintron.tau": "'differ little' has no number, and is true wherever drinking soon dies out",
    "walters.fig4": "a slope that tends to zero, as is proved for all rates",
    "walters.initial": "arithmetic on a survey, with no model",
    # A direction or a ranking, which many rates share.
    "almada.new-terms": "two flows matter",
    "almada.size-dependence": "size matters without the division by N, whatever the rates",
    "almada.social-influence": "which kind of rate ranks first",
    "almada.wetness-matters": "wetter means sooner, and more binge drinkers",
    "walters.recovery-lowers": "the sign of an effect; its border is tested under walters.fig5",
    # Theorems, which are meant to hold for other rates too.
    "almada.alcohol-free-unstable": "an inequality over the whole of the printed ranges",
    "almada.all-problem": "proved for all rates",
    "cintron.equal-rates": "a branch that never turns back, whatever the other rates",
    "cintron.linear-relapse": "a single threshold, whatever the rates",
    "cintron.result1": "proved for all rates",
    "cintron.result2": "a regime of whichever model is run; with the printed thresholds it fails",
    "cintron.result3": "a regime of whichever model is run; with the printed thresholds it fails",
    "walters.most-sensitive": "proved for all rates",
    "walters.threshold-rises": "proved for all rates",
    # Formulas that are compared symbol by symbol, and hold no move between classes.
    "almada.eq14": "the product rule, and the departures",
    "almada.eq20": "the departures",
    "almada.eq21-22": "the intake",
    # The averaging rule has no rates to change.
    "almada.eq23": "compares three rules, of which two fail the test",
    "almada.social-or-binge": "compares two rules, of which one fails; see also almada.fig19",
    "almada.settles-sooner": "the direction in which a time changes",
    "almada.super-connected": "the direction in which a chance changes",
    "almada.nearly-complete": "which classes are left; the other reading fails the test",
}


def verdicts_with(factors, name, monkeypatch):
    """Run a notebook with every model's moves scaled, as far as its claims in the list above."""
    wanted, verdicts = FAIL_WITH_WRONG_RATES[name].split(), {}

    def scaled_model(model_name):
        model, factor = book_model(model_name), cycle(factors)
        moves = {
            key: replace(flow, rate=f"{next(factor)}*({flow.rate})")
            for key, flow in model.flows.items()
            if flow.source and flow.target
        }
        return replace(model, flows=model.flows | moves)

    def note(text, record):
        verdicts[record["id"]] = record.get("verdict")

    def nothing(*arguments, **options):
        """Stands in for what only displays, which would take most of the time."""

    monkeypatch.chdir(installed() / "notebooks")
    monkeypatch.setattr(dd, "book_model", scaled_model)
    monkeypatch.setattr(ledger, "_display", note)
    monkeypatch.setattr(ledger.Claim, "figure", nothing)
    for display in ("show_figure", "explorer", "player"):
        monkeypatch.setattr(dd, display, nothing)

    variables = {}
    with mpl.rc_context():
        for cell in code_cells(read_notebook(installed() / "notebooks" / f"{name}.ipynb")):
            if "solution" not in tags(cell) and not verdicts.keys() >= set(wanted):
                # optimize=1 drops the asserts, which would stop at the first formula that differs.
                exec(compile(cell.source, name, "exec", optimize=1), variables)
    return {id: verdicts.get(id, "never checked") for id in wanted}


def test_each_claim_that_holds_is_accounted_for_once():
    published = json.loads((installed() / RECORD).read_text(encoding="utf-8"))
    holding = [id for id, entry in all_claims(installed()).items() if entry.expected in HOLDING]
    controlled = [id for id in holding if CONTROL in published.get(f"claim {id}", "")]
    audited = " ".join(FAIL_WITH_WRONG_RATES.values()).split()
    assert Counter([*controlled, *audited, *EXEMPT]) == Counter(holding)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a wrong model may leave nothing to average
@pytest.mark.parametrize("name", FAIL_WITH_WRONG_RATES)
def test_wrong_rates_lose_the_verdicts(name, monkeypatch):
    verdicts = verdicts_with(FACTORS, name, monkeypatch)
    assert verdicts == dict.fromkeys(verdicts, "not-reproduced")


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["02_relapse_and_tipping", "07_england", "12_wetness"])
def test_the_same_run_with_the_right_rates_keeps_them(name, monkeypatch):
    """So it is the rates that lose the verdicts, and not our way of running a notebook."""
    verdicts, entries = verdicts_with(["1"], name, monkeypatch), all_claims(installed())
    assert verdicts == {id: entries[id].expected for id in verdicts}
