"""The browser's numbers against Python's."""

import numpy as np
import pytest

import drinkdyn as dd
from drinkdyn.display import figures as module

RELAPSE = dd.book_model("social_relapse").with_values(N=100)
BETA, START = ("Transmission", 0.5, 1.5, 0.1), ("Start", 0, 40, 1)


@pytest.fixture
def show(browser, monkeypatch):
    page, errors = browser.new_page(viewport={"width": 760, "height": 700}), []
    page.on("pageerror", lambda error: errors.append(error))
    monkeypatch.setattr(module, "display", lambda data, raw: page.set_content(data["text/html"]))

    def show(model, sliders, **options):
        dd.explorer(model, sliders, **{"until": 30, "title": "Test"} | options)
        page.frames[1].wait_for_function("shown.length > 0")
        return page.frames[1]

    yield show
    page.close()
    assert not errors


def assert_shows(frame, model):
    states = dict(frame.evaluate("shown"))  # at an event's time, the later state wins
    expected = dd.solve_ode(model, list(states)).values
    assert np.array(list(states.values())) == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_the_keyboard_moves_a_slider_and_reset_moves_it_back(show):
    frame = show(RELAPSE, {"beta": BETA, "D": START}, view="tipping", labels={"D": "D"})
    for name in ("beta", "beta", "D"):
        frame.press(f"[name={name}]", "ArrowRight")
    assert_shows(frame, RELAPSE.with_values(beta=1.1).with_initial(S=94, D=6))
    assert "R₀ = 1.1." in frame.inner_text("#status")
    frame.press("#reset", "Enter")
    assert_shows(frame, RELAPSE)


def test_events_are_applied(show):
    campus = dd.book_model("campus")
    frame = show(campus, {"w": ("Wetness", 0, 1, 0.1)}, until=8)
    frame.fill("[name=w]", "0.9")
    assert_shows(frame, campus.with_values(w=0.9))


def test_a_click_starts_a_trajectory(show):
    frame = show(RELAPSE, {"D": START, "R": START}, view="phase", labels={"D": "D", "R": "R"})
    frame.click("#plots svg")  # in the middle
    _, D, R = frame.evaluate("shown[0][1]")
    assert 15 < D < 22 and 15 < R < 22
    assert_shows(frame, RELAPSE.with_initial(S=100 - D - R, D=D, R=R))


def test_random_runs_have_the_mean_and_variance_of_pure_death(show):
    model = dd.Model(flows={"loss": dd.Flow("k*X", "X")}, parameters={"k": 1}, initial={"X": 50})
    frame = show(model, {"k": BETA}, view="chance", until=1)
    seeded = "let s = 1; Math.random = () => (s = (s * 48271) % 2147483647) / 2147483647;"
    runs = "Array.from({length: 2000}, () => chance([50], [1], 1)[0])"
    left, p = np.array(frame.evaluate(f"() => {{ {seeded} return {runs} }}")), np.exp(-1)
    assert left.mean() == pytest.approx(50 * p, abs=4 * np.sqrt(50 * p * (1 - p) / 2000))
    assert left.var() == pytest.approx(50 * p * (1 - p), rel=4 * np.sqrt(2 / 2000))


def test_text_stays_text(show):
    title = '</script><script>throw 1</script>"'
    assert show(RELAPSE, {"beta": BETA}, title=title).inner_text("#title") == title


def test_a_misspelt_slider_is_refused():
    with pytest.raises(dd.InputError, match="did you mean 'beta'"):
        dd.explorer(RELAPSE, {"bta": BETA}, until=1, title="Test")
