"""The build: execute the chapters, balance the ledger, and publish the site and the PDF.

Everything is made in `_build/work/` and moved into place when whole, so a build that fails or is
interrupted leaves the last good site as it was.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from filelock import FileLock, Timeout

from drinkdyn.compendium.location import PACKAGE
from drinkdyn.compendium.results import all_claims, collect
from drinkdyn.compendium.runner import ENVIRONMENT, installation, run_chapters
from drinkdyn.compendium.stage import configuration, write_stage
from drinkdyn.compendium.watch import digest
from drinkdyn.errors import BuildError, InputError
from drinkdyn.model.model import Model

PDF = "drinking-dynamics.pdf"
TEX_PACKAGES = (
    "latexmk texlive-xetex texlive-latex-extra texlive-fonts-recommended fonts-freefont-otf"
    " fonts-dejavu-core tex-gyre"
)
# The lines that matter in the output of Sphinx, of Python and of LaTeX.
FAULT = re.compile(r"(?m)^.*(?:WARNING|ERROR|CRITICAL):.*$|^[\w.]+Error\b.*$|^!.*(?:\n.*){0,4}")


def build(root: Path, *, pdf: bool = False) -> Path:
    """Build the compendium in `root`. Return the path of its front page, or of its PDF."""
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
            _build(root, out, pdf)
    except Timeout:
        raise InputError(f"another build is running in {root}") from None
    return out / PDF if pdf else out / "html" / "index.html"


def _build(root: Path, out: Path, pdf: bool) -> None:
    configuration(root)  # bad files are refused before anything slow starts
    entries = all_claims(root)
    models = {path.stem: Model.load(path) for path in sorted(root.glob("data/models/*.toml"))}
    chapters = run_chapters(root)
    results = collect(entries, chapters)
    stage = write_stage(root, chapters, results, models)

    work, stamp, fingerprint = out / "work", out / "site.sha256", _fingerprint(stage)
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    outputs = ("html/index.html", "figures", "students", "results.json", stamp.name)
    if not all((out / name).exists() for name in outputs) or stamp.read_bytes() != fingerprint:
        print("Building the site", file=sys.stderr)
        site = _jupyter_book(stage, work, "html")
        stamp.unlink(missing_ok=True)
        _publish(site, out / "html")
        _publish(shutil.copytree(stage / "figures", work / "figures"), out / "figures")
        _publish(shutil.copytree(stage / "downloads/students", work / "students"), out / "students")
        text = json.dumps([result.as_json() for result in results], indent=1)
        (work / "results.json").write_text(text + "\n", encoding="utf-8", newline="\n")
        (work / "results.json").replace(out / "results.json")
        stamp.write_bytes(fingerprint)
    if pdf:
        print("Building the PDF", file=sys.stderr)
        latex = _jupyter_book(stage, work, "latex")
        (source,) = latex.glob("*.tex")
        options = ["-xelatex", "-interaction=nonstopmode", "-halt-on-error"]
        _run(["latexmk", *options, source.name], latex, "LaTeX")
        source.with_suffix(".pdf").replace(out / PDF)
    else:
        shutil.rmtree(work)


def _fingerprint(stage: Path) -> bytes:
    """A digest of all that the site is made from; the package's docstrings are one page of it."""
    files = [(path.as_posix(), digest(path)) for path in sorted(stage.rglob("*"))]
    files += [
        (path.name, digest(path))
        for path in sorted(PACKAGE.rglob("*.py*"))
        if path.suffix != ".pyc"
    ]
    return hashlib.sha256(repr((files, installation())).encode()).hexdigest().encode()


def _jupyter_book(stage: Path, work: Path, builder: str) -> Path:
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [str(stage), "--path-output", str(work), "--builder", builder]
    _run([*command, "-W", "-n", "--keep-going", "-q"], work, "Jupyter Book")
    return work / "_build" / builder


def _run(command: list[str], cwd: Path, name: str) -> None:
    done = subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        faults = FAULT.findall(done.stdout)
        raise BuildError(f"{name} failed:\n" + ("\n".join(faults) or done.stdout[-3000:]))


def _publish(new: Path, target: Path) -> None:
    if target.exists():
        target.replace(new.with_name(f"old-{new.name}"))
    new.replace(target)
