"""Finding the compendium's files, wherever a notebook runs."""

from pathlib import Path
from typing import TYPE_CHECKING

from drinkdyn.errors import InputError, nearest

if TYPE_CHECKING:
    from drinkdyn.model.model import Model

PACKAGE = Path(__file__).resolve().parents[1]


def installed() -> Path:
    """The compendium that came with the package: inside a wheel, or around a checkout."""
    packaged = PACKAGE / "_compendium"
    return packaged if packaged.is_dir() else PACKAGE.parents[1]


def data_file(folder: str, name: str) -> Path:
    """A TOML file in `data/` of the compendium that we are in, or else of the installed one."""
    around = (Path.cwd(), *Path.cwd().parents)
    ours = (p for p in around if (p / "_config.yml").is_file() and (p / "data").is_dir())
    directory = next(ours, installed()) / "data" / folder
    path = directory / f"{name}.toml"
    if not path.is_file():
        known = sorted(other.stem for other in directory.glob("*.toml"))
        raise InputError(f"there is no data/{folder}/{name}.toml{nearest(name, known)}")
    return path


def book_model(name: str) -> "Model":
    """One of the book's models, by the name of its file in `data/models/`.

    >>> book_model("social_relapse").compartments
    ('S', 'D', 'R')
    """
    from drinkdyn.model.model import Model

    return Model.load(data_file("models", name))
