"""A Sphinx extension that mends faults of the theme, named in `_config.yml`."""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Thebe is not used, yet its script is put in twice and throws on every page."""
    for key in ("script_files", "css_files"):
        context[key][:] = [
            asset
            for asset in context[key]
            if "thebe" not in f"{asset.filename}{asset.attributes.get('body', '')}".lower()
        ]


def _unnumber_figures(app: Sphinx, tree: nodes.document) -> None:
    """A figure goes by its paper's number, so it gets none of the book's."""
    app.env.get_domain("std").enumerable_nodes.pop(nodes.figure, None)  # type: ignore[attr-defined]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("doctree-read", _unnumber_figures, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
