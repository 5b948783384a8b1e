"""Executing the chapters in parallel, and only those whose inputs have changed."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import nbformat
import psutil
from nbformat import NotebookNode
from tqdm import tqdm

from drinkdyn.compendium.location import PACKAGE
from drinkdyn.compendium.notebooks import code_cells, read_notebook
from drinkdyn.compendium.stamps import fingerprint
from drinkdyn.compendium.watch import unchanged
from drinkdyn.errors import BuildError
from drinkdyn.machine import cores, memory

# For the build's child processes: one text encoding and one order of sets everywhere, no progress
# bars in the pages, and no linear-algebra threads to compete with the other notebooks.
ENVIRONMENT = {
    "PYTHONUTF8": "1",
    "PYTHONHASHSEED": "0",
    "TQDM_DISABLE": "1",
    "OMP_NUM_THREADS": "1",
    "NO_COLOR": "1",
}
HEADERS = r"(?m)^(?:Name|Version): (.*)"  # of an installed package
JOB_BYTES = 1_000_000_000  # the memory allowed for each notebook that runs
MOST_JOBS = 8  # with more, a build would still wait for its longest chapter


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
    # The headers are found by a search, since parsing each package's whole description is slow.
    texts = (one.read_text("METADATA") or one.read_text("PKG-INFO") for one in distributions())
    versions = sorted({tuple(re.findall(HEADERS, text or "")[:2]) for text in texts})
    return fingerprint(sys.version, versions, str(PACKAGE))


def default_jobs() -> int:
    """How many notebooks can run at once on the cores and in the memory that we may use."""
    return max(1, min(cores(), memory() // JOB_BYTES, MOST_JOBS))


def run_chapters(root: Path, jobs: int | None = None) -> list[Chapter]:
    """Bring every notebook's outputs up to date. Editing prose alone executes nothing."""
    key = fingerprint(installation(), str(root))[:16]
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
    if stale:
        _execute_all(stale, cache, jobs or default_jobs())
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


def _size(source: Path) -> int:
    """The length of a notebook's code: a fair guess at its time, even before it has ever run."""
    return sum(len(cell.source) for cell in code_cells(read_notebook(source)))


def _execute_all(stale: dict[Path, Path], cache: Path, jobs: int) -> None:
    """Start the long notebooks first, so that no core waits for one of them at the end."""
    order = sorted(stale, key=_size, reverse=True)
    command = [sys.executable, "-m", "drinkdyn.compendium.kernels", str(jobs)]
    command += [str(path) for source in order for path in (source, stale[source].name)]
    failures = []
    with (
        child_process(command, cache) as process,
        tqdm(total=len(order), unit="notebook") as progress,
    ):
        for line in process.stdout:
            place, status = map(int, line.split())
            source = order[place]
            log = stale[source].with_suffix(".log")
            if status:
                said = log.read_text("utf-8", "replace").strip()[-3000:] if log.exists() else ""
                failures.append(f"notebooks/{source.name} failed: {said or f'status {status}'}")
            log.unlink(missing_ok=True)
            progress.set_postfix_str(source.stem, refresh=False)
            progress.update()
    if process.returncode:
        failures.append(
            f"the program that runs the notebooks ended with status {process.returncode}"
        )
    if failures:
        raise BuildError("\n\n".join(sorted(failures)))


@contextmanager
def child_process(command: list[str], cwd: Path, stderr: int | None = None) -> Iterator[Any]:
    """A process to read from. If the build is interrupted, it ends with all that it started."""
    with psutil.Popen(
        command,
        cwd=cwd,
        env=os.environ | ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=stderr,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            yield process
        except BaseException:
            with suppress(psutil.Error):
                for member in [process, *process.children(recursive=True)]:
                    with suppress(psutil.Error):
                        member.kill()
            raise
