"""The one look of the book's figures."""

from collections.abc import Sequence
from itertools import count
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

#: Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
_DASHES = [
    (0, pattern)
    for pattern in [(), (4, 1.5), (6, 1.5, 1, 1.5), (1, 1), (6, 1, 1, 1, 1, 1), (2, 1), (9, 2)]
]

# A kind of person keeps its look under every name that it has: problem, moderate, recovering
# and binge drinkers, and abstainers.
_CLASSES = ("D A I N3 P3", "S N2 P2", "R", "N4 P4", "N1 P1")
_PLACES = {name: place for place, names in enumerate(_CLASSES) for name in names.split()}

WIDTH = 7.2  # inches
_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=PALETTE[:7], linestyle=_DASHES),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 2.6,
    "image.cmap": "cividis",
    "figure.facecolor": "white",  # opaque, so that a figure reads on a dark page too
    "axes.facecolor": "white",
}


def style(which: str | int) -> dict[str, Any]:
    """The colour and line style of a class of drinker, by name, or of the nth series of a plot.

    >>> style("S")
    {'color': '#0072B2', 'linestyle': (0, (4, 1.5))}
    """
    if isinstance(which, str):
        return styles([which])[which]
    return {"color": PALETTE[which % len(PALETTE)], "linestyle": _DASHES[which % len(_DASHES)]}


def styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A different style for each name. Classes of drinker get their usual ones."""
    taken: dict[int, str] = {}
    for name in names:
        if name.upper() in _PLACES:
            taken.setdefault(_PLACES[name.upper()], name)
    places = {name: place for place, name in taken.items()}
    free = (place for place in count() if place not in taken)
    return {name: style(places[name] if name in places else next(free)) for name in names}


def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    titles: Sequence[str] = (),
    height: float | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """A figure in the book's style, and its axes, as from Matplotlib's `subplots`.

    Panels are lettered, and `titles` follow the letters. `height` is in inches.
    """
    mpl.rcParams.update(_SETTINGS)
    height = height or (3.6 if rows == columns == 1 else 0.5 + 2.6 * rows)
    fig = Figure(figsize=(WIDTH, height), layout="constrained")
    FigureCanvasAgg(fig)
    axes = fig.subplots(rows, columns, **options)
    if len(fig.axes) > 1:
        for index, (ax, letter) in enumerate(zip(fig.axes, ascii_lowercase, strict=False)):
            ax.set_title(f"({letter}) {titles[index] if index < len(titles) else ''}")
    return fig, axes
