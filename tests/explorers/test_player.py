import networkx as nx
import numpy as np
import pytest
from playwright.sync_api import expect

from drinkdyn import InputError, geometric_network, player

LABELS = {"S": "Moderate", "D": "</script><b>Problem"}
TRIO = geometric_network(3, 2)


@pytest.fixture
def bundle(monkeypatch):
    shown = {}
    monkeypatch.setattr("drinkdyn.display.figures.display", lambda data, raw: shown.update(data))
    return shown


def test_plays_from_the_keyboard_without_any_request(bundle, browser):
    player(TRIO, [[0, 0, 1], [0, 1, 1], [1, 1, 1]], LABELS, title='A "trio"')
    trouble = []
    with browser.new_page(offline=True) as page:
        page.on("request", lambda request: trouble.append(request.url))
        page.on("pageerror", lambda error: trouble.append(error))
        page.set_content(bundle["text/html"])
        frame = page.get_by_title('A "trio"').content_frame
        counts, canvas = frame.get_by_role("status"), frame.get_by_role("img")
        expect(counts).to_contain_text("</script><b>Problem: 1")
        first = canvas.evaluate("canvas => canvas.toDataURL()")
        frame.get_by_role("slider").press("ArrowRight")
        expect(counts).to_contain_text("Problem: 2")
        assert canvas.evaluate("canvas => canvas.toDataURL()") != first
        frame.get_by_role("button").press("Enter")
        expect(counts).to_contain_text("Problem: 3")
        expect(frame.get_by_role("button")).to_have_text("Play")
    assert not trouble


@pytest.mark.parametrize("people, radius, steps", [(1000, 0.056, 400), (3000, 0.08, 400)])
def test_stays_small_and_has_a_still(bundle, people, radius, steps):
    player(geometric_network(people, radius), np.ones((steps, people), int), LABELS, title="Big")
    assert len(bundle["text/html"]) < 300_000
    assert bundle["image/png"].startswith("iVBOR")


@pytest.mark.parametrize(
    "graph, classes, cause",
    [
        (TRIO, [0, 0, 1], "row of 3"),
        (TRIO, [[0, 1]], "row of 3"),
        (TRIO, [[0, 1, 2]], "position"),
        (TRIO, [[0, 1, 0.5]], "position"),
        (nx.path_graph(3), [[0, 0, 1]], "pos"),
    ],
)
def test_bad_input_is_refused(graph, classes, cause):
    with pytest.raises(InputError, match=cause):
        player(graph, classes, LABELS, title="Trio")
