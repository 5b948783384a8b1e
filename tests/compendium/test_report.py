import re
import shutil
import sys
from html import unescape
from pathlib import Path

import nbformat
import pytest

from drinkdyn import InputError
from drinkdyn.compendium import report as module
from drinkdyn.compendium.report import report

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "data" / "models" / "crowded_clinic.toml"
NAME = "<script>alert(1)</script> *and* $x$"


def body(page):
    return page.read_text(encoding="utf-8").partition("</main>")[0]


def shown(page):
    return unescape(re.sub(r"(?s)<details>.*?</details>", "", body(page)))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    model = tmp_path_factory.mktemp("mes modèles") / "my clinic.toml"
    text = EXAMPLE.read_text(encoding="utf-8").replace("A crowded clinic", NAME)
    model.write_text(text, encoding="utf-8")
    return report(model, model.parent / "out", vary="phi")


@pytest.mark.exhaustive
def test_the_report_holds_the_whole_analysis(page):
    text = shown(page)
    assert f"{0.4 * (1 + 0.3 / 1.05) / 0.65:.4f}" in text
    assert rf"\phi = {0.3 / (0.65 / 0.4 - 1) - 0.05:.5g}" in text
    assert text.count("<img alt=") == 5 and "</details>\n<details>" not in body(page)
    assert "does not apply" not in text and "Exercise" not in text and r"\tag" not in text
    assert "the formulas give 2 endemic equilibria, and the search agrees" in text
    assert "backward just when" in text and "The formula agrees" in text


@pytest.mark.exhaustive
def test_it_stands_alone_and_keeps_text_as_text(page):
    notebook = page.with_suffix(".ipynb").read_text(encoding="utf-8")
    nbformat.validate(nbformat.reads(notebook, 4))
    assert page.with_name("my clinic.toml").is_file()
    assert not re.search(r'(src|href)="(?!data:)', body(page))
    assert f"<h1>{NAME}</h1>" in shown(page)
    assert "<script>" not in body(page) + nbformat.reads(notebook, 4).cells[0].source
    for text in (body(page), notebook):
        assert not any(str(path) in text for path in (ROOT, page.parents[2], sys.prefix))


@pytest.mark.exhaustive
def test_a_part_that_does_not_apply_says_why_and_the_rest_goes_on(tmp_path):
    model = tmp_path / "swap.toml"
    flows = 'a = { from = "A", to = "B", rate = "A" }\nb = { from = "B", to = "A", rate = "3*B" }'
    model.write_text(f"[flows]\n{flows}\n[initial]\nA = 0.5\nB = 0.5\n", encoding="utf-8")
    text = shown(report(model, tmp_path))
    for expected in ("no infected compartments", "no parameter to vary", "counts people", "0.75"):
        assert expected in text
    assert text.count("<img alt=") == 2


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(module, "execute", lambda notebook, *_: notebook)


def test_a_name_stays_text(quick, tmp_path):
    model = tmp_path / "m.toml"
    model.write_text(EXAMPLE.read_text("utf-8").replace("A crowded clinic", NAME), "utf-8")
    page = report(model, tmp_path)
    assert f"<h1>{NAME}</h1>" in shown(page) and "<script>" not in body(page)


def test_nothing_that_belongs_to_the_book_is_left(quick, tmp_path):
    text = body(report(EXAMPLE, tmp_path))
    assert not re.search(r"Exercise|Hint|\(21\.\d|\\tag|<a |\bclinic\.", text)


def test_an_untouched_report_is_replaced(quick, tmp_path):
    model = Path(shutil.copy(EXAMPLE, tmp_path))
    for name in ("crowded clinic", "crowded clinic", "larger clinic"):
        model.write_text(EXAMPLE.read_text("utf-8").replace("crowded clinic", name), "utf-8")
        assert name in body(report(model, tmp_path / "out"))


@pytest.mark.parametrize("name", ["report.html", "report.ipynb", EXAMPLE.name])
@pytest.mark.parametrize("earlier", [False, True])
def test_nothing_of_the_users_is_overwritten(quick, tmp_path, name, earlier):
    if earlier:
        report(EXAMPLE, tmp_path)
    with (tmp_path / name).open("ab") as file:
        file.write(b"my work")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="nothing was written"):
        report(EXAMPLE, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
