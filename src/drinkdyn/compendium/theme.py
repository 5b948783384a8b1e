"""A Sphinx extension, named in `_config.yml`, that fits the pages to a screen and to paper."""

from typing import Any

from docutils import nodes
from sphinx.addnodes import download_reference, start_of_file, toctree
from sphinx.application import Sphinx
from sphinx.util.texescape import escape


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Thebe is not used, yet its script is put in twice and throws on every page."""
    for key in ("script_files", "css_files"):
        context[key][:] = [
            asset
            for asset in context[key]
            if "thebe" not in f"{asset.filename}{asset.attributes.get('body', '')}".lower()
        ]


def _mend_roles(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """docutils gives the references a role that a screen reader cannot place in their list."""
    if "body" in context:
        context["body"] = context["body"].replace('role="doc-biblioentry"', 'role="listitem"')


def _unnumber_figures(app: Sphinx, tree: nodes.document) -> None:
    """A figure goes by its paper's number, so it gets none of the book's."""
    app.env.get_domain("std").enumerable_nodes.pop(nodes.figure, None)


def _keep_punctuation(app: Sphinx, tree: nodes.document, page: str) -> None:
    """A browser would start a line with the full stop that follows a formula."""
    for formula in list(tree.findall(nodes.math)) if app.builder.format == "html" else ():
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,;:?)")):
            joined = nodes.inline(
                "", "", formula.deepcopy(), nodes.Text(after[0]), classes=["joined"]
            )
            formula.parent.replace(after, nodes.Text(after[1:]))
            formula.parent.replace(formula, joined)


def _fit_to_paper(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Paper cannot unfold, download or scroll."""
    if app.builder.format != "latex":
        return
    for box in list(tree.findall(nodes.container)):
        folded = "cell_input" in box["classes"] and "tag_hide-input" in box.parent["classes"]
        if folded or "downloads" in box["classes"]:
            box.parent.remove(box)
        if "gallery" in box["classes"]:
            for image in box.findall(nodes.image):
                image["width"] = "55%"
    for caption in tree.findall(nodes.caption):
        for link in list(caption.findall(download_reference)):
            link.parent.remove(link)
    for block in list(tree.findall(nodes.math_block)):
        formula = block.astext().strip().removeprefix(r"\displaystyle")
        _shrink(block, rf"\[\fitted{{\displaystyle\begin{{aligned}}{formula}\end{{aligned}}}}\]")
    for table in tree.findall(nodes.table):
        if "colwidths-given" not in table["classes"]:
            _share_width(table)
        for inline in list(table.findall(nodes.math)):
            _shrink(inline, rf"\fitted{{{inline.astext()}}}")
        for text in table.findall(nodes.paragraph):
            text.insert(0, _latex(r"\raggedright\arraybackslash "))
    _mark_parts(app, tree)


def _mark_parts(app: Sphinx, tree: nodes.document) -> None:
    """List the parts in the contents, and number just the chapters that the site numbers."""
    parts = app.env.get_doctree(app.config.root_doc).findall(toctree)
    captions = {part["includefiles"][0]: part["caption"] for part in parts if part["includefiles"]}
    # The front page has no title of its own on paper, and its sections would become chapters.
    preface = r"\setcounter{secnumdepth}{-1}\chapter{Preface}\let\realchapter\chapter"
    next(tree.findall(nodes.section)).insert(1, _latex(preface + r"\let\chapter\section"))
    for page in tree.findall(start_of_file):
        depth = 0 if app.env.toc_secnumbers.get(page["docname"]) else -1
        latex = rf"\clearpage\let\chapter\realchapter\setcounter{{secnumdepth}}{{{depth}}}"
        if caption := captions.get(page["docname"]):
            latex += rf"\phantomsection\addcontentsline{{toc}}{{part}}{{{escape(caption)}}}"
        page.insert(0, _latex(latex))


def _latex(source: str) -> nodes.raw:
    return nodes.raw("", source, format="latex")


def _shrink(formula: nodes.Element, latex: str) -> None:
    formula.parent.replace(formula, _latex(latex))


def _share_width(table: nodes.table) -> None:
    """Give each column room for its longest word, and the rest of the page by its text."""
    rows = [[cell.astext() for cell in row.children] for row in table.findall(nodes.row)]
    table["classes"] += ["colwidths-given", *(["longtable"] if len(rows) > 10 else [])]
    for spec, cells in zip(table.findall(nodes.colspec), zip(*rows, strict=False), strict=False):
        word = max((len(word) for cell in cells for word in cell.split()), default=0)
        spec["colwidth"] = 3 + min(word, 24) + min(sum(map(len, cells)) // len(cells), 80) // 3


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("html-page-context", _mend_roles)
    app.connect("doctree-read", _unnumber_figures, priority=900)
    app.connect("doctree-resolved", _keep_punctuation, priority=900)
    app.connect("doctree-resolved", _fit_to_paper, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
