"""What the built book must hold."""

import csv
import sys
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup

from drinkdyn.compendium.location import installed
from drinkdyn.compendium.notebooks import code_cells, tags

NOTEBOOKS = sorted((installed() / "notebooks").glob("*.ipynb"))
FIGURES = {"benedict": 1, "cintron": 7, "walters": 5, "almada": 28}


@cache
def soup(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def ids(path):
    return {element["id"] for element in soup(path).select("[id]")}


def pages(built):
    return [*built.glob("html/*.html"), *built.glob("html/notebooks/*.html")]


def test_every_numbered_figure_is_in_the_ledger_and_the_gallery(built, results):
    wanted = {f"{paper}.fig{n + 1}" for paper, count in FIGURES.items() for n in range(count)}
    assert wanted <= {row["id"] for row in results if "image" in row}
    shown = {Path(image["src"]).stem for image in soup(built / "html/gallery.html")("img")}
    assert wanted <= shown


def test_each_result_points_to_its_place_and_its_files(built, results):
    for row in results:
        assert row["anchor"] in ids(built / row["page"]), row["id"]
        if "image" in row:
            assert (built / row["image"]).read_bytes().startswith(b"\x89PNG")
        if "data" in row:
            with (built / row["data"]).open(encoding="utf-8") as file:
                assert any(point["x"] and point["y"] for point in csv.DictReader(file))


def test_no_link_is_broken_and_every_picture_has_alt_text(built):
    for page in pages(built):
        for element in soup(page).select("[href], [src]"):
            url = urlsplit(element.get("href") or element.get("src") or "")
            if not (url.scheme or url.netloc):
                target = (page.parent / unquote(url.path)).resolve() if url.path else page
                assert target.is_file(), (page.name, url)
                assert not url.fragment or unquote(url.fragment) in ids(target), (page.name, url)
        for image in soup(page).select("article img"):
            assert " " in image["alt"], (page.name, image["src"])


def test_the_site_holds_no_path_of_this_machine(built):
    paths = {str(installed()), sys.prefix, sys.base_prefix, "ipykernel_"} - {"/usr", "/usr/local"}
    for file in (built / "html").rglob("*"):
        if file.suffix in (".html", ".ipynb", ".js", ".csv", ".xml", ".toml", ".txt"):
            text = file.read_text(encoding="utf-8")
            assert not [path for path in paths if path in text], file


def test_the_book_has_its_exercises_explorers_and_sbml(built):
    assert sum(len(soup(page).select(".exercise")) for page in pages(built)) >= 60
    assert sum(len(soup(page).select("iframe.explorer")) for page in pages(built)) >= 6
    offered = {Path(a["href"]).name for a in soup(built / "html/models.html").select("a.download")}
    assert {f"{path.stem}.xml" for path in installed().glob("data/models/*.toml")} <= offered


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_has_the_shape_of_a_chapter(path):
    notebook = nbformat.read(path, as_version=4)
    cells = code_cells(notebook)
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    assert ["parameters" in tags(cell) for cell in cells].count(True) == 1
    assert "parameters" in tags(cells[0])
    assert sum("exercise" in tags(cell) for cell in notebook.cells) >= 3
    assert max(len(cell.source.splitlines()) for cell in cells) <= 35
