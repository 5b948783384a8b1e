"""The built site in a real browser, served on localhost."""

from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import urljoin

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from drinkdyn.compendium.location import installed

PAGES = [f"{path.stem}.html" for path in sorted(installed().glob("book/*.md"))]
PAGES += [f"notebooks/{path.stem}.html" for path in sorted(installed().glob("notebooks/*.ipynb"))]
SAMPLE = ("index.html", "ledger-benedict.html", "notebooks/01_drinking_as_contagion.html")
SWEEP = [pytest.param(n, marks=() if n in SAMPLE else pytest.mark.exhaustive) for n in PAGES]
DESKTOP, PHONE = 1300, 375

UNFOLD = """() => {
  document.querySelectorAll(".toggle-hidden").forEach((e) => e.classList.remove("toggle-hidden"));
  document.querySelectorAll("article details").forEach((e) => (e.open = true));
}"""
# Formulas and tables that reach past the article with nothing around them that scrolls.
CUT = """() => {
  const article = document.querySelector("article.bd-article");
  const edge = article.getBoundingClientRect();
  const scrolls = (e) => e !== article &&
    (/auto|scroll/.test(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
  return [...article.querySelectorAll("mjx-math, table, img, iframe")].filter((e) => {
    const box = e.getBoundingClientRect();
    const frame = e.closest("div.math")?.getBoundingClientRect() ?? edge;
    return box.width && (box.left < frame.left - 2 || (box.right > edge.right + 2 && !scrolls(e)));
  }).map((e) => e.parentElement.textContent.slice(0, 60));
}"""
# Text outside code and typeset mathematics.
PROSE = """() => {
  const copy = document.querySelector("article.bd-article").cloneNode(true);
  copy.querySelectorAll("pre, code, mjx-container, .sig, script").forEach((e) => e.remove());
  return copy.textContent;
}"""
# The check of accessibility leaves out typeset formulas, but would spend most of its time in them.
HOLLOW = """() => document.querySelectorAll("mjx-container").forEach((formula) => {
  const { width, height } = formula.getBoundingClientRect();
  formula.innerHTML = `<span style="display:inline-block;width:${width}px;height:${height}px">`;
})"""
OURS = {"include": ["article.bd-article"], "exclude": ["mjx-container"]}


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def visit(browser, built):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=built / "html"))
    Thread(target=server.serve_forever, daemon=True).start()
    home = f"http://127.0.0.1:{server.server_port}/"

    @contextmanager
    def visit(name, width=DESKTOP, theme="light"):
        page = browser.new_page(viewport={"width": width, "height": 900}, color_scheme=theme)
        faults = []

        def refuse(route):
            faults.append(f"outside request: {route.request.url}")
            route.abort()

        page.route(lambda url: not url.startswith(home), refuse)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("response", lambda response: response.status < 400 or faults.append(response.url))
        try:
            page.goto(home + name)
            page.evaluate("async () => { await window.MathJax?.startup?.promise }")
            yield page
        finally:
            page.close()
        assert not faults

    yield visit
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(("width", "theme"), [(DESKTOP, "light"), (PHONE, "dark")])
@pytest.mark.parametrize("name", SWEEP)
def test_a_page_is_whole_and_accessible(visit, name, width, theme):
    with visit(name, width, theme) as page:
        page.evaluate(UNFOLD)
        assert page.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
        prose = page.evaluate(PROSE)
        assert [raw for raw in ("$", "\\(", "\\frac", "{{", ":::", "**") if raw in prose] == []
        assert page.evaluate(CUT) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.evaluate(HOLLOW)
        options = {"iframes": False, "preload": False, "resultTypes": ["violations"]}
        report = Axe().run(page, OURS, options).response
        serious = [v for v in report["violations"] if v["impact"] in ("serious", "critical")]
        assert [(v["id"], v["nodes"][0]["html"][:150]) for v in serious] == []


@pytest.mark.parametrize(
    "part", [slice(1), pytest.param(slice(1, None), marks=pytest.mark.exhaustive)], ids=str
)
def test_every_explorer_answers_to_its_sliders_and_is_accessible(visit, built, part):
    names = [n for n in PAGES if 'class="explorer"' in (built / "html" / n).read_text("utf-8")]
    assert len(names) >= 6
    for name in names[part]:
        with visit(name) as page:
            page.evaluate(UNFOLD)
            for element in page.query_selector_all("iframe.explorer"):
                element.scroll_into_view_if_needed()
                frame = element.content_frame()
                status = frame.locator("#status")
                expect(status).to_contain_text("At the end")
                before = frame.evaluate("shown")
                frame.locator("input").first.press("ArrowRight")
                assert frame.evaluate("shown") != before, name
                assert Axe().run(frame, "body").response["violations"] == []


def test_the_front_page_offers_the_ledger_and_its_paths_lead_somewhere(visit, results):
    with visit("index.html") as page:
        address = page.locator("article a[href$='.json']").evaluate("link => link.href")
        rows = page.request.get(address).json()
        assert [row["id"] for row in rows] == [row["id"] for row in results]
        for path in {row[key] for row in rows for key in ("page", "image", "data") if key in row}:
            assert page.request.head(urljoin(address, path)).ok, path


def test_search_finds_the_backward_bifurcation(visit):
    with visit("search.html?q=backward+bifurcation") as page:
        expect(page.locator("#search-results a[href*='04_backward']").first).to_be_visible()


def test_the_menu_opens_on_a_phone(visit):
    with visit("index.html", PHONE) as page:
        link = page.locator("nav.bd-links a", has_text="Errata")
        expect(link).not_to_be_in_viewport()
        page.locator(".primary-toggle:visible").first.click()
        link.click()
        expect(page.locator("article h1")).to_contain_text("Errata")


def test_a_solution_is_folded_until_it_is_asked_for(visit):
    with visit("notebooks/01_drinking_as_contagion.html") as page:
        solution = page.locator(".solution").first
        folded = solution.bounding_box()["height"]
        solution.locator("button.toggle-button").click()
        page.wait_for_function(f"document.querySelector('.solution').offsetHeight > {2 * folded}")
