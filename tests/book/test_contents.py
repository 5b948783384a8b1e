"""What the built book must hold."""

import csv
import json
import re
import sys
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from selectolax.lexbor import LexborHTMLParser

from drinkdyn.compendium.location import installed
from drinkdyn.compendium.record import compare

FIGURES = {"benedict": 1, "cintron": 7, "walters": 5, "almada": 28}


@cache
def parsed(path):
    return LexborHTMLParser(path.read_text(encoding="utf-8"))


@cache
def ids(path):
    return {element.id: element for element in parsed(path).css("[id]")}


def pages(built):
    return [*built.glob("html/*.html"), *built.glob("html/notebooks/*.html")]


def test_every_numbered_figure_is_in_the_ledger_and_the_gallery(built, results):
    wanted = {f"{paper}.fig{n + 1}" for paper, count in FIGURES.items() for n in range(count)}
    assert wanted <= {row["id"] for row in results if "image" in row}
    shown = {
        Path(image.attrs["src"]).stem for image in parsed(built / "html/gallery.html").css("img")
    }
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
        for element in parsed(page).css("[href], [src]"):
            url = urlsplit(element.attrs.get("href") or element.attrs.get("src") or "")
            if not (url.scheme or url.netloc):
                target = (page.parent / unquote(url.path)).resolve() if url.path else page
                assert target.is_file(), (page.name, url)
                assert not url.fragment or unquote(url.fragment) in ids(target), (page.name, url)
        for image in parsed(page).css("article img"):
            assert " " in image.attrs["alt"], (page.name, image.attrs["src"])


def test_the_site_holds_no_path_of_this_machine(built):
    paths = {str(installed()), sys.prefix, sys.base_prefix, "ipykernel_"} - {"/usr", "/usr/local"}
    for file in (built / "html").rglob("*"):
        if file.suffix in (".html", ".ipynb", ".js", ".csv", ".xml", ".toml", ".txt"):
            text = file.read_text(encoding="utf-8")
            assert not [path for path in paths if path in text], file


def test_the_book_has_its_exercises_explorers_and_sbml(built):
    assert sum(len(parsed(page).css(".exercise")) for page in pages(built)) >= 60
    assert sum(len(parsed(page).css("iframe.explorer")) for page in pages(built)) >= 6
    links = parsed(built / "html/models.html").css("a.download")
    offered = {Path(link.attrs["href"]).name for link in links}
    assert {f"{path.stem}.xml" for path in installed().glob("data/models/*.toml")} <= offered


def test_every_result_matches_the_published_edition(built):
    """After a change that is meant, `make record` renews the record."""
    report = compare(installed(), json.loads((built / "numbers.json").read_text(encoding="utf-8")))
    assert re.fullmatch(r"(\d{3}) of \1 results match the published edition\.", report), report


def test_a_reproduced_claim_takes_one_closed_line(built, results):
    for row in results:
        if row["verdict"] in ("reproduced", "confirmed"):
            verdict = ids(built / row["page"])[row["anchor"]]
            assert verdict.tag == "details" and "open" not in verdict.attributes, row["id"]


def test_no_two_folds_of_code_stand_in_a_row(built):
    for page in pages(built):
        assert not parsed(page).css("div.tag_hide-input + div.tag_hide-input"), page.name
        for cell in parsed(page).css("div.tag_check"):
            assert cell.css("details:not([open]) .cell_input"), page.name
