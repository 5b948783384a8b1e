"""Turning an executed notebook into a page of the book, and into copies to download.

The notebooks hold plain Markdown, which every notebook viewer can show. The directives for
figures, verdicts, exercises and folded solutions are put in here.
"""

import copy
import re
import sys
from collections.abc import Mapping
from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from drinkdyn.compendium.claims import Entry
from drinkdyn.compendium.markup import directive, figure_anchor, figure_block, fold, verdict_on_page
from drinkdyn.compendium.notebooks import code_cells, tags
from drinkdyn.compendium.runner import Chapter
from drinkdyn.errors import BuildError

LEVELS = ("easy", "medium", "hard", "project")
EXERCISE = re.compile(rf"\*\*Exercise \(({'|'.join(LEVELS)})\): (.+?)\*\*\s*(.*)", re.DOTALL)
FOLDED = {"check", "hide-input"}
HINT = "**Hint.**"


def page(chapter: Chapter, entries: Mapping[str, Entry]) -> NotebookNode:
    """The notebook that Jupyter Book renders."""
    notebook = copy.deepcopy(chapter.notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            outputs = (_output(output, chapter, entries) for output in cell.outputs)
            cell.outputs = [output for output in outputs if output]
        else:
            cell.source = cell.source.replace("](../book/", "](../")
    title, _, rest = notebook.cells[0].source.partition("\n")
    links = (
        f"{{download}}`Download this notebook </downloads/notebooks/{chapter.name}.ipynb>` · "
        f"{{download}}`Student copy, without solutions </downloads/students/{chapter.name}.ipynb>`"
    )
    notebook.cells[0].source = f"{title}\n\n{directive('div', 'downloads', links)}{rest}"
    notebook.cells = _fold_solutions(_join_folded(notebook.cells), chapter.name)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        if "hint" in tags(cell):
            cell.source = fold("Hint", cell.source.removeprefix(HINT), "quiet hint")
        if "check" in tags(cell):
            cell.metadata.tags = sorted({*tags(cell), "hide-input"})
    return notebook


def download(chapter: Chapter, solutions: bool) -> NotebookNode:
    """The notebook without outputs; for students, with an empty cell in place of each solution."""
    notebook = copy.deepcopy(chapter.notebook)
    for cell in code_cells(notebook):
        cell.outputs, cell.execution_count = [], None
    cells: list[NotebookNode] = []
    for is_solution, group in groupby(_join_folded(notebook.cells), _is_solution):
        if is_solution and not solutions:
            cells.append(new_code_cell("# Your answer", id=f"answer-{len(cells)}"))
        else:
            cells += group
    notebook.cells = cells
    return notebook


def _is_solution(cell: NotebookNode) -> bool:
    return "solution" in tags(cell)


def _is_folded(cell: NotebookNode) -> bool:
    return cell.cell_type == "code" and bool(FOLDED & set(tags(cell)))


def _join_folded(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Make one cell of folded cells in a row, and mark it as folded for JupyterLab."""
    result = []
    for (folded, _), group in groupby(cells, lambda cell: (_is_folded(cell), _is_solution(cell))):
        first, *rest = group
        if not folded:
            result += [first, *rest]
            continue
        for cell in rest:
            first.source += "\n\n" + cell.source
            first.outputs += cell.outputs
        first.metadata.tags = sorted({tag for cell in (first, *rest) for tag in tags(cell)})
        first.metadata["jupyter"] = {"source_hidden": True}
        result.append(first)
    return result


def _output(
    output: NotebookNode, chapter: Chapter, entries: Mapping[str, Entry]
) -> NotebookNode | None:
    if output.get("name") == "stderr":  # a warning names paths, so it stays off the page
        print(f"{chapter.name}: {output.text.strip()}", file=sys.stderr)
        return None
    match record := output.get("metadata", {}).get("drinkdyn"):
        case {"type": "figure"}:
            text = figure_block(record, name=figure_anchor(record["id"]))
        case {"type": "check"}:
            entry = entries[record["id"]]
            text = verdict_on_page(entry, record["verdict"], record["computed"], name=entry.anchor)
        case {"type": "caption"}:
            return None
        case _:
            return output
    return new_output("display_data", {"text/markdown": text})


def _fold_solutions(cells: list[NotebookNode], name: str) -> list[NotebookNode]:
    result, label, waiting = [], "", False
    for is_solution, group in groupby(cells, _is_solution):
        if is_solution:
            if not waiting:
                raise BuildError(f"{name}: a solution does not follow an exercise")
            start = new_markdown_cell(directive("solution-start", label, class_="dropdown"))
            result += [start, *group, new_markdown_cell(directive("solution-end", ""))]
            waiting = False
            continue
        for cell in group:
            if "exercise" in tags(cell):
                if waiting or not (parts := EXERCISE.fullmatch(cell.source)):
                    raise BuildError(
                        f"{name}: an exercise begins **Exercise ({'|'.join(LEVELS)}): Title**, and"
                        f" follows the solution of the one before: {cell.source[:60]}"
                    )
                level, title, body = parts.groups()
                label, waiting = f"exercise-{name.replace('_', '-')}-{len(result)}", True
                heading = f"{level}: {title.rstrip('.')}"
                cell.source = directive("exercise", heading, body, label=label, class_=level)
            result.append(cell)
    if waiting:
        raise BuildError(f"{name}: the last exercise has no solution")
    return result
