"""Showing a figure with its caption, and reading back the numbers that it plots."""

import csv
import html
import io
import re
from base64 import b64encode
from collections.abc import Iterator
from typing import Any

import numpy as np
from IPython.display import Markdown, display
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, StepPatch
from matplotlib.quiver import Quiver

from drinkdyn.errors import InputError

DPI = 150
PAGE_DPI = 100  # CSS pixels to the inch


def show_figure(fig: Figure, name: str, *, caption: str, alt: str) -> None:
    """Display a figure over its caption. The build saves it as NAME.png, with NAME.csv beside it.

    `alt` describes the picture to a reader who cannot see it. The CSV holds every line, point,
    bar, band and colour map on the axes, each under its label.
    """
    if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
        raise InputError(f"a figure's name is letters, digits, dots and hyphens, not {name!r}")
    record = {"type": "figure", "id": name, "caption": caption, "alt": alt, "csv": plotted(fig)}
    size = {"width": round(fig.get_figwidth() * PAGE_DPI), "alt": alt}
    bundle = {"image/png": _png(fig), "text/plain": alt}
    display(bundle, raw=True, metadata={"image/png": size, "drinkdyn": record})
    display(Markdown(caption), metadata={"drinkdyn": {"type": "caption"}})


def show_frame(page: str, still: Figure, *, kind: str, title: str, height: int) -> None:
    """Display a page that runs its own script, sealed in a frame. Paper gets the still."""
    still.suptitle(f"A still of the {kind}, which has controls in the web edition", size=9)
    frame = (
        f'<iframe class="{kind}" title="{html.escape(title)}" sandbox="allow-scripts"'
        f' style="width:100%;height:{height}px;border:1px solid #888;border-radius:6px"'
        f' srcdoc="{html.escape(page)}"></iframe>'
    )
    display({"text/html": frame, "image/png": _png(still), "text/plain": title}, raw=True)


def _png(fig: Figure) -> str:
    """The figure as a PNG in base 64."""
    buffer = io.BytesIO()
    fig.savefig(buffer, format="png", dpi=DPI)
    return b64encode(buffer.getvalue()).decode()


def plotted(fig: Figure) -> str:
    """A CSV of the numbers in a figure, or nothing for a drawing without any."""
    rows = []
    panels = (ax for ax in fig.axes if ax.get_label() not in ("<colorbar>", "diagram"))
    for panel, ax in enumerate(panels, 1):
        x_axis, y_axis = _axis_label(ax, "x"), _axis_label(ax, "y")
        for index, (label, points) in enumerate(_series(ax), 1):
            unnamed = not label or label.startswith(("_child", "_container", "_nolegend"))
            series = f"series {index}" if unnamed else _text(label.lstrip("_"))
            for point in np.ma.filled(np.ma.asarray(points, dtype=float), np.nan):
                x, y, *value = ("" if np.isnan(number) else f"{number:.8g}" for number in point)
                rows.append([panel, series, x_axis, x, y_axis, y, *(value or [""])])
    buffer = io.StringIO()
    header = ["panel", "series", "x_axis", "x", "y_axis", "y", "value"]
    csv.writer(buffer, lineterminator="\n").writerows([header, *rows] if rows else [])
    return buffer.getvalue()


def _axis_label(ax: Axes, which: str) -> str:
    sharing = getattr(ax, f"get_shared_{which}_axes")().get_siblings(ax)
    labels = [
        getattr(other, f"get_{which}label")() for other in [ax, *ax.figure.axes] if other in sharing
    ]
    return _text(next(filter(None, labels), ""))


def _text(label: str) -> str:
    """Keep a spreadsheet from reading a label as a formula."""
    return f"'{label}" if label.startswith(("=", "+", "-", "@")) else label


def _series(ax: Axes) -> Iterator[tuple[str, Any]]:
    """Each thing drawn in the axes' own coordinates, as rows of (x, y) or (x, y, value)."""
    for line in ax.lines:
        if line.get_transform() is ax.transData:
            yield str(line.get_label()), line.get_xydata()
    for bars in ax.containers:
        if isinstance(bars, BarContainer):
            upright = bars.orientation == "vertical"
            centres = np.array([bar.get_center() for bar in bars])
            centres[:, int(upright)] = bars.datavalues
            yield (
                str(bars.get_label() if bars[0].get_label()[0] == "_" else bars[0].get_label()),
                centres,
            )
    for patch in ax.patches:
        if isinstance(patch, StepPatch | Polygon):
            yield str(patch.get_label()), patch.get_path().vertices
    for image in ax.images:
        cells: Any = image.get_array()
        left, right, bottom, top = image.get_extent()
        ends = (top, bottom) if image.origin == "upper" else (bottom, top)
        xs = np.linspace(left, right, 2 * cells.shape[1] + 1)[1::2]
        ys = np.linspace(*ends, 2 * cells.shape[0] + 1)[1::2]
        if cells.ndim == 2:
            yield str(image.get_label()), _columns(*np.meshgrid(xs, ys), cells)
    for group in ax.collections:
        yield from _collection(group)


def _collection(group: Any) -> Iterator[tuple[str, Any]]:
    label, values = str(group.get_label()), group.get_array()
    if isinstance(group, Quiver):
        yield "arrows, x part", _columns(group.X, group.Y, group.U)
        yield "arrows, y part", _columns(group.X, group.Y, group.V)
    elif isinstance(group, QuadMesh):
        grid = np.asarray(group.get_coordinates())
        if grid[..., 0].size != values.size:
            grid = (grid[1:, 1:] + grid[:-1, :-1]) / 2
        yield label, _columns(grid[..., 0], grid[..., 1], values)
    elif isinstance(group, ContourSet):
        for level, path in zip(group.levels, group.get_paths(), strict=False):
            yield f"contour at {level:g}", path.vertices
    elif isinstance(group, PathCollection):
        points = np.asarray(group.get_offsets())
        yield label, points if values is None else _columns(*points.T, values)
    elif isinstance(group, LineCollection | PolyCollection) and group.get_paths():
        yield label, np.concatenate([np.asarray(path.vertices) for path in group.get_paths()])


def _columns(*arrays: Any) -> Any:
    return np.ma.column_stack([np.ma.ravel(array) for array in arrays])
