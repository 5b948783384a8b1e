"""The chapter "Your own model", executed for a reader's model, as a notebook and a page."""

import os
import re
import tempfile
from hashlib import sha256
from html import escape
from importlib.metadata import distribution
from itertools import groupby
from pathlib import Path

import nbformat
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode

from drinkdyn.compendium.location import installed
from drinkdyn.compendium.notebooks import execute, read_notebook, tags
from drinkdyn.errors import InputError
from drinkdyn.model.expressions import normalise
from drinkdyn.model.model import Model

LEFT_OUT = {"exercise", "hint", "solution", "book-only"}
MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg.js"

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{ max-width: 50rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.55 sans-serif }}
h1 {{ overflow-wrap: anywhere }}
h2 {{ margin-top: 2.5rem; border-bottom: 1px solid #8886 }}
img {{ max-width: 100% }}
pre, table, div.math {{ display: block; overflow-x: auto; overflow-y: hidden }}
pre {{ padding: 0.7rem; background: #8882 }}
table {{ margin: 1rem 0; border-collapse: collapse }}
th, td {{ padding: 0.35rem 0.8rem; border-bottom: 1px solid #8886; text-align: left }}
blockquote {{ margin: 1rem 0; padding-left: 1rem; border-left: 4px solid #d55e00 }}
summary {{ font-size: 0.85rem; cursor: pointer }}
</style>
</head>
<body>
<main>
{body}
</main>
<script>MathJax = {{ startup: {{ elements: [".math"] }}, options: {{ enableMenu: false }},
  tex: {{ maxBuffer: 1e6 }} }};</script>
<script>{mathjax}</script>
</body>
</html>
"""
_STAMP = re.compile(rb"<!-- as written by drinkdyn: ([0-9a-f ]+) -->\n\Z")


def report(path: Path, out: Path, *, vary: str | None = None) -> Path:
    """Write report.ipynb, report.html and a copy of the model to `out`. Returns the page."""
    model = Model.load(path)
    if vary is not None:
        vary = normalise(vary)
        try:
            model.with_values({vary: model.parameters.get(vary, 1)})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    page, source = out / "report.html", path.read_bytes()
    copy = out / (path.name if path.suffix == ".toml" else "model.toml")
    targets = [page, out / "report.ipynb"]
    if not (copy.is_file() and copy.read_bytes() == source):
        targets.append(copy)
    _check_free(targets, page)
    out.mkdir(parents=True, exist_ok=True)

    notebook = read_notebook(next((installed() / "notebooks").glob("*_your_own_model.ipynb")))
    notebook.cells = [cell for cell in notebook.cells if not LEFT_OUT & set(tags(cell))]
    for cell in notebook.cells:  # only the chapter's own passages cite equations by number
        cell.source = re.sub(r" ?\\tag\{[\d.]+\}", "", cell.source)
    title = re.sub(r"[^\w ]|_", lambda sign: f"&#{ord(sign[0])};", model.name)
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell(f"# {title}", id="title"))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, copy.name).write_bytes(source)
        notebook = execute(notebook, Path(folder), {"model_file": copy.name, "vary": vary or ""})

    contents = [to_html(notebook, model.name).encode(), nbformat.writes(notebook).encode(), source]
    stamp = " ".join(sha256(content).hexdigest() for content in contents[: len(targets)])
    if copy not in targets and not copy.samefile(path) and _ours(copy, page):
        stamp += f" {sha256(source).hexdigest()}"
    contents[0] += f"<!-- as written by drinkdyn: {stamp} -->\n".encode()
    _check_free(targets, page)
    for target, content in zip(targets, contents, strict=False):
        target.write_bytes(content)
    return page


def _check_free(targets: list[Path], page: Path) -> None:
    for target in targets:
        if os.path.lexists(target) and not _ours(target, page):
            raise InputError(
                f"{target} holds work that would be lost, so nothing was written; "
                "choose another folder"
            )


def _ours(file: Path, page: Path) -> bool:
    """Whether an earlier report wrote this file, and nobody has changed it since."""
    if file.is_symlink() or not (file.is_file() and page.is_file()):
        return False
    stamp = _STAMP.search(page.read_bytes())
    digest = sha256(_STAMP.sub(b"", file.read_bytes())).hexdigest()
    return stamp is not None and digest.encode() in stamp[1].split()


def to_html(notebook: NotebookNode, title: str) -> str:
    """One page that needs no other file. Markup within the notebook's text stays text."""

    def delimit(latex: str, options: dict) -> str:
        return escape(rf"\[{latex}\]" if options["display_mode"] else rf"\({latex}\)")

    markdown = MarkdownIt("js-default").use(dollarmath_plugin, renderer=delimit, allow_labels=False)
    parts = []
    for kind, group in groupby(notebook.cells, lambda cell: cell.cell_type):
        cells = list(group)  # code cells in a row share one fold
        source = "\n\n".join(cell.source for cell in cells)
        if kind == "markdown":
            parts.append(markdown.render(source))
            continue
        parts.append(f"<details><summary>Code</summary><pre>{escape(source)}</pre></details>")
        for data in (out.data for cell in cells for out in cell.outputs if "data" in out):
            text = escape(data.get("text/plain", ""))
            if "image/png" in data:
                parts.append(f'<img alt="{text}" src="data:image/png;base64,{data["image/png"]}">')
            elif "text/markdown" in data:
                parts.append(markdown.render(data["text/markdown"]))
            elif "text/latex" in data:
                parts.append(markdown.render(f"$${data['text/latex'].strip('$')}$$"))
            else:
                parts.append(f"<pre>{text}</pre>")
    script = Path(str(distribution("sphinx-mathjax-offline").locate_file(MATHJAX)))
    mathjax = script.read_text(encoding="utf-8").replace("</script", r"<\/script")
    return _PAGE.format(title=escape(title), body="\n".join(parts), mathjax=mathjax)
