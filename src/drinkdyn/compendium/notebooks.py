"""Reading one notebook and executing it with papermill.

The build runs this module as a program, once for each notebook, so that it can stop one at will.
"""

import copy
import json
import logging
import re
import sys
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from drinkdyn.errors import BuildError, InputError
from drinkdyn.files import read_text

WATCH = "__import__('importlib').import_module('drinkdyn.compendium.watch')"


def read_notebook(path: Path) -> NotebookNode:
    """Read a notebook, or say why it is not one."""
    text = read_text(path)
    try:
        return nbformat.reads(text, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path}: not a valid notebook: {str(error)[:100]}") from None


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def execute(
    notebook: NotebookNode, cwd: Path, parameters: Mapping[str, Any] | None = None
) -> NotebookNode:
    """A copy of the notebook with its outputs, and with `parameters` in its parameters cell.

    Nothing of papermill's stays in it, since its metadata holds the paths of this machine.
    """
    import papermill

    logging.getLogger("papermill").setLevel(logging.ERROR)
    result = copy.deepcopy(notebook)
    for cell in result.cells:
        for name, value in (parameters or {}).items() if "parameters" in tags(cell) else ():
            line = f"{name} = {value!r}".replace("\\", r"\\")
            cell.source, found = re.subn(rf"(?m)^{name} *=.*$", line, cell.source)
            if not found:
                raise InputError(f"the notebook has no parameter '{name}'")
    try:
        executed = papermill.execute_notebook(
            copy.deepcopy(result),
            None,
            kernel_name="python3",
            cwd=str(cwd),
            progress_bar=False,
            extra_arguments=["--log-level=CRITICAL", "--HistoryManager.enabled=False"],
        )
    except papermill.PapermillExecutionError as error:
        ours = [cell for cell in result.cells[: error.cell_index + 1] if WATCH not in cell.source]
        source = "\n".join(f"    {line}" for line in error.source.splitlines())
        raise BuildError(f"cell {len(ours)}: {error.ename}: {error.evalue}\n{source}") from None
    for cell, done in zip(code_cells(result), code_cells(executed), strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    return result


def _run(source: Path, target: Path) -> None:
    """Execute a chapter, and store its outputs with the files that they depend on."""
    notebook = read_notebook(source)
    code = [cell.source for cell in code_cells(notebook)]
    first = nbformat.v4.new_code_cell(f"{WATCH}.start({str(source.parents[1])!r})")
    last = nbformat.v4.new_code_cell(f"{WATCH}.report()")
    notebook.cells = [first, *notebook.cells, last]
    started = time.perf_counter()
    _, *outputs, report = (cell.outputs for cell in code_cells(execute(notebook, source.parent)))
    run = {
        "code": code,
        "outputs": outputs,
        "used": report[-1].metadata["used"],
        "seconds": time.perf_counter() - started,
        "finished": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }
    target.write_text(json.dumps(run), encoding="utf-8")


if __name__ == "__main__":
    try:
        _run(*map(Path, sys.argv[1:]))
    except (BuildError, InputError) as failure:
        sys.exit(str(failure))
