"""Executing the chapters in parallel, and only those whose inputs have changed."""

import hashlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path
from threading import Event
from typing import Any

import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from drinkdyn.compendium.location import PACKAGE
from drinkdyn.compendium.notebooks import code_cells, read_notebook
from drinkdyn.compendium.watch import unchanged
from drinkdyn.errors import BuildError

# For the build's child processes: one text encoding and one order of sets everywhere, no progress
# bars in the pages, and no linear-algebra threads to compete with the other notebooks.
ENVIRONMENT = {
    "PYTHONUTF8": "1",
    "PYTHONHASHSEED": "0",
    "TQDM_DISABLE": "1",
    "OMP_NUM_THREADS": "1",
    "NO_COLOR": "1",
}


@dataclass(frozen=True)
class Chapter:
    """A notebook as it is now, holding the outputs of its last run."""

    name: str
    notebook: NotebookNode
    seconds: float
    finished: str

    def records(self, kind: str) -> list[dict[str, Any]]:
        """The checks, skipped checks or figures that the notebook displayed."""
        outputs = (output for cell in code_cells(self.notebook) for output in cell.outputs)
        found = (output.get("metadata", {}).get("drinkdyn", {}) for output in outputs)
        return [record for record in found if record.get("type") == kind]


def installation() -> str:
    """A digest of Python, of every installed package's version, and of where drinkdyn is."""
    versions = sorted({f"{package.name}=={package.version}" for package in distributions()})
    return hashlib.sha256(repr((sys.version, versions, str(PACKAGE))).encode()).hexdigest()


def run_chapters(root: Path) -> list[Chapter]:
    """Bring every notebook's outputs up to date. Editing prose alone executes nothing."""
    key = hashlib.sha256(repr((installation(), str(root))).encode()).hexdigest()[:16]
    cache = root / "_build" / "cache"
    cache.mkdir(parents=True, exist_ok=True)
    stored = {
        source: cache / f"{source.stem}.{key}.json"
        for source in sorted((root / "notebooks").glob("*.ipynb"))
    }
    for leftover in set(cache.iterdir()) - set(stored.values()):
        leftover.unlink()
    chapters = {source: _recall(source, path) for source, path in stored.items()}
    stale = {source: stored[source] for source, chapter in chapters.items() if chapter is None}
    print(f"Executing {len(stale)} of {len(stored)} notebooks", file=sys.stderr)
    _execute_all(stale)
    result = []
    for source, chapter in chapters.items():
        if not (chapter := chapter or _recall(source, stored[source])):
            raise BuildError(f"{source.name}, or a file it uses, changed as it ran; build again")
        result.append(chapter)
    return result


def _recall(source: Path, stored: Path) -> Chapter | None:
    notebook = read_notebook(source)
    try:
        run = json.loads(stored.read_text(encoding="utf-8"))
    except (OSError, ValueError):  # never run, or interrupted while it was being stored
        return None
    cells = code_cells(notebook)
    if run["code"] != [cell.source for cell in cells] or not unchanged(run["used"]):
        return None
    for cell, outputs in zip(cells, run["outputs"], strict=True):
        cell.outputs = nbformat.from_dict(outputs)
    return Chapter(source.stem, notebook, run["seconds"], run["finished"])


def _execute_all(stale: dict[Path, Path]) -> None:
    stop, failures = Event(), []
    with (
        ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool,
        tqdm(total=len(stale), unit="notebook", disable=not stale) as progress,
    ):
        jobs = {pool.submit(_execute, *paths, stop): paths[0] for paths in stale.items()}
        try:
            for job in as_completed(jobs):
                if failure := job.result():
                    failures.append(f"notebooks/{jobs[job].name} failed: {failure}")
                progress.set_postfix_str(jobs[job].stem, refresh=False)
                progress.update()
        finally:
            stop.set()
    if failures:
        raise BuildError("\n\n".join(sorted(failures)))


def _execute(source: Path, stored: Path, stop: Event) -> str:
    """Run one notebook in a process of its own, and return what went wrong, if anything."""
    if stop.is_set():
        return "interrupted"
    command = [sys.executable, "-m", "drinkdyn.compendium.notebooks", str(source), str(stored)]
    with subprocess.Popen(
        command, env=os.environ | ENVIRONMENT, stderr=subprocess.PIPE, encoding="utf-8"
    ) as process:
        while not stop.is_set():
            try:
                message = process.communicate(timeout=0.2)[1].strip()[-3000:]
            except subprocess.TimeoutExpired:
                continue
            return (message or f"exit status {process.returncode}") if process.returncode else ""
        process.kill()  # its kernel sees that and exits
    return "interrupted"
