"""The build: execute the chapters, balance the ledger, and publish the site and the PDF.

Everything is gathered in `_build/work/` and moved into place when whole, so a build that fails or
is interrupted leaves the last good site as it was.
"""

import json
import os
import shutil
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

import drinkdyn.compendium.startup  # noqa: F401
from drinkdyn.compendium.findings import read_findings
from drinkdyn.compendium.location import PACKAGE
from drinkdyn.compendium.pages import Pages
from drinkdyn.compendium.record import compare, summarise, write_record
from drinkdyn.compendium.results import all_claims, collect
from drinkdyn.compendium.runner import default_jobs, installation, run_chapters
from drinkdyn.compendium.site import make_pdf, make_site
from drinkdyn.compendium.stage import LEDGER, PDF, configuration, exports, write_pages, write_stage
from drinkdyn.compendium.stamps import fingerprint, holds, remembered, write_stamp
from drinkdyn.compendium.watch import digest
from drinkdyn.errors import InputError

SOFTWARE = "<software>"  # stands among the names of the files that the site is made from
TEX_PACKAGES = (
    "latexmk texlive-xetex texlive-latex-extra texlive-fonts-recommended fonts-freefont-otf"
    " fonts-dejavu-core tex-gyre"
)


def build(root: Path, *, pdf: bool = False, jobs: int | None = None, record: bool = False) -> Path:
    """Build the compendium in `root`. Return the path of its front page, or of its PDF.

    `jobs` notebooks run at once: by default, as many as the cores and the memory allow.
    `record` stores the results as the published ones, with which later builds are compared.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    root = root.resolve()
    for name in ("_config.yml", "book/_toc.yml", "notebooks"):
        if not (root / name).exists():
            raise InputError(f"{root} has no {name}; `drinkdyn init DIR` makes a compendium")
    if pdf and not (shutil.which("xelatex") and shutil.which("latexmk")):
        raise InputError(
            "the PDF needs XeLaTeX and latexmk. Install TeX Live or MacTeX, or on Debian and"
            f" Ubuntu run: apt-get install {TEX_PACKAGES}"
        )
    out = root / "_build"
    out.mkdir(exist_ok=True)
    try:
        with FileLock(out / ".lock", timeout=0):
            _build(root, out, pdf, jobs or default_jobs(), record)
    except Timeout:
        raise InputError(f"another build is running in {root}") from None
    return out / PDF if pdf else out / "html" / "index.html"


def _build(root: Path, out: Path, pdf: bool, jobs: int, record: bool) -> None:
    configuration(root)  # bad files are refused before anything slow starts
    entries = all_claims(root)
    findings = read_findings(root, entries)
    code = [digest(path) for path in sorted(PACKAGE.rglob("*.py*")) if path.suffix != ".pyc"]
    software = fingerprint(code, installation(), str(root))
    files = {path: digest(path) for path in sorted(root.glob("data/models/*.toml"))}
    models = remembered(out / "models.json", (files, software), partial(exports, files))
    chapters = run_chapters(root, jobs)
    results = collect(entries, chapters)
    stage = write_stage(root, chapters, results, models)
    make_pages = partial(Pages, results, chapters, models, stage, findings=findings)
    write_pages(root, make_pages, pdf=False)

    work = out / "work"
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    inputs, pdf_stamp, site_stamp = (
        _inputs(stage, software),
        out / "pdf.sha256",
        out / "site.sha256",
    )
    has_pdf = holds(pdf_stamp, inputs, digest(out / PDF))
    if pdf and not has_pdf:
        print("Building the PDF", file=sys.stderr)
        make_pdf(stage, work, jobs).replace(out / PDF)
        write_stamp(pdf_stamp, inputs, digest(out / PDF))
    if offered := [PDF] * (pdf or has_pdf):
        write_pages(root, make_pages, pdf=True)
        inputs = _inputs(stage, software)

    rows = [result.as_json() for result in results]
    made_from = inputs, rows, [digest(out / name) for name in offered]
    outputs = ["figures", "students", LEDGER, *(f"html/{n}" for n in ("index.html", *offered))]
    if not (all((out / name).exists() for name in outputs) and holds(site_stamp, *made_from)):
        print("Building the site", file=sys.stderr)
        _copy(make_site(stage, inputs, out / "sphinx", jobs), work / "html", last=out / "html")
        for name in offered:
            shutil.copyfile(out / name, work / "html" / name)
        site_stamp.unlink(missing_ok=True)
        _publish(stage, rows, work, out)
        write_stamp(site_stamp, *made_from)
    if not pdf:  # LaTeX's files stay, for whoever wants to read its log
        shutil.rmtree(work)

    # The summary of the results is slow to make, since it reads every figure's numbers.
    sources = rows, {name: inputs[name] for name in inputs if name.endswith((".csv", SOFTWARE))}
    summary = remembered(out / "numbers.json", sources, partial(summarise, results, chapters))
    if record:
        write_record(root, summary)
    print(compare(root, summary), file=sys.stderr)


def _inputs(stage: Path, software: str) -> dict[str, str]:
    """Digests of all that the site is made from; the package's docstrings are one page of it."""
    files = (path for path in sorted(stage.rglob("*")) if path.is_file())
    inputs = {path.relative_to(stage).as_posix(): digest(path) for path in files}
    return inputs | {SOFTWARE: software}


def _copy(source: Path, target: Path, last: Path) -> None:
    """Copy a folder. It is quicker to take a file from the `last` copy, if that has the same."""

    def link_or_copy(file: str, new: str) -> None:
        old = last / os.path.relpath(new, target)
        with suppress(OSError):  # there is no such file, or the disk has no hard links
            if old.read_bytes() == Path(file).read_bytes():
                return os.link(old, new)
        shutil.copyfile(file, new)

    shutil.copytree(source, target, copy_function=link_or_copy, dirs_exist_ok=True)


def _publish(stage: Path, rows: list[dict[str, Any]], work: Path, out: Path) -> None:
    """Add the ledger and its figures, to the site and beside it, and move everything into place."""
    shutil.copytree(stage / "downloads/students", work / "students")
    in_site = [row | {"page": row["page"].removeprefix("html/")} for row in rows]
    for folder, ledger in ((work, rows), (work / "html", in_site)):
        _copy(stage / "figures", folder / "figures", out / folder.relative_to(work) / "figures")
        text = json.dumps(ledger, indent=1) + "\n"
        (folder / LEDGER).write_text(text, encoding="utf-8", newline="\n")
    for name in ("html", "figures", "students", LEDGER):
        if (out / name).is_dir():
            (out / name).replace(work / f"old-{name}")
        (work / name).replace(out / name)
