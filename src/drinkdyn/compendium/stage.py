"""Laying out everything that Jupyter Book reads, in `_build/stage/`."""

import json
import shutil
from base64 import b64decode
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

import yaml
from nbformat.v4 import writes

from drinkdyn.compendium.chapters import download, page
from drinkdyn.compendium.markup import directive
from drinkdyn.compendium.notebooks import code_cells
from drinkdyn.compendium.pages import Export, Pages
from drinkdyn.compendium.results import Result
from drinkdyn.compendium.runner import Chapter
from drinkdyn.errors import InputError
from drinkdyn.files import read_text

PDF = "drinking-dynamics.pdf"
LEDGER = "results.json"


def exports(paths: Iterable[Path]) -> dict[str, Export]:
    """Check each model file, and give its title and the files to offer for download."""
    from drinkdyn.model.model import Model  # slow to import, and most builds change no model
    from drinkdyn.model.sbml import to_sbml

    result: dict[str, Export] = {}
    for path in paths:
        model = Model.load(path)
        files = {path.name: read_text(path, fallback="cp1252")}
        if find_spec("libsbml"):
            files[f"{path.stem}.xml"] = to_sbml(model)
        result[path.stem] = {"title": model.name, "files": files}
    return result


def write_stage(
    root: Path, chapters: Sequence[Chapter], results: Sequence[Result], models: dict[str, Export]
) -> Path:
    """Write the stage afresh. The pages of `book/` stand at its top, still to be filled in."""
    stage = root / "_build" / "stage"
    shutil.rmtree(stage, ignore_errors=True)
    shutil.copytree(root / "book", stage, ignore=shutil.ignore_patterns(".*"))
    entries = {result.entry.id: result.entry for result in results}
    for chapter in chapters:
        name = f"{chapter.name}.ipynb"
        # Only Sphinx reads a page, and plain JSON is much quicker to write than nbformat's layout.
        _write(stage / "notebooks" / name, json.dumps(page(chapter, entries), sort_keys=True))
        for folder, solutions in (("notebooks", True), ("students", False)):
            _write(stage / "downloads" / folder / name, writes(download(chapter, solutions)))
        _write_figures(chapter, stage / "figures")
    for model in models.values():
        for name, text in model["files"].items():
            _write(stage / "downloads" / "models" / name, text)
    config = configuration(root)
    sphinx = config["sphinx"] = config.get("sphinx") or {}
    theirs = sphinx.get("extra_extensions") or []
    theirs = theirs if isinstance(theirs, list) else [theirs]
    sphinx["extra_extensions"] = [*theirs, "drinkdyn.compendium.render"]
    _write(stage / "_config.yml", yaml.safe_dump(config))
    return stage


def write_pages(root: Path, make_pages: Callable[..., Pages], pdf: bool) -> None:
    """Fill in the pages of `book/`. `pdf` says whether the site will hold the PDF."""
    links = [f"[The whole book as a PDF]({PDF}){{.external}}"] if pdf else []
    links.append(f"[The ledger as data (JSON)]({LEDGER}){{.external}}")  # outside Sphinx's care
    downloads = directive("div", "downloads", " · ".join(links))
    pages = make_pages(extra={"downloads": downloads})
    for path in pages.stage.glob("*.md"):
        text = read_text(root / "book" / path.name).replace("](../notebooks/", "](notebooks/")
        _write(path, pages.fill(text, path.name))


def configuration(root: Path) -> dict:
    """`_config.yml`, with the buttons that need the repository's address if it has one."""
    path = root / "_config.yml"
    try:
        config = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(config, dict):
        raise InputError(f"{path}: expected `key: value` settings")
    if (config.get("repository") or {}).get("url"):
        config.setdefault("html", {}).update(use_repository_button=True, use_issues_button=True)
        config.setdefault("launch_buttons", {})["binderhub_url"] = "https://mybinder.org"
    return config


def _write_figures(chapter: Chapter, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for output in (output for cell in code_cells(chapter.notebook) for output in cell.outputs):
        record = output.get("metadata", {}).get("drinkdyn", {})
        if record.get("type") == "figure":
            (folder / f"{record['id']}.png").write_bytes(b64decode(output.data["image/png"]))
            if record["csv"]:
                _write(folder / f"{record['id']}.csv", record["csv"])


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
