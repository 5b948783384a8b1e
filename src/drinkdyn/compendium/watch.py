"""Noting, inside a notebook's kernel, which of the project's files the notebook uses."""

import hashlib
import os
import sys
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from drinkdyn.compendium.location import PACKAGE

used: dict[str, str] = {}


def digest(path: Path) -> str:
    """A file's SHA-256, or nothing if it cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return ""


def start(folder: str) -> None:
    """From now on, note every file of the compendium or the package that is read or imported."""
    root = Path(folder)
    ignored = [p for p in (root / "_build", Path(sys.prefix).resolve()) if root in p.parents]

    def note(name: Any) -> None:
        if not isinstance(name, str | os.PathLike) or "__pycache__" in str(name):
            return
        path = Path(name).resolve()
        inside = path.is_relative_to(root) and not any(map(path.is_relative_to, ignored))
        if (inside or path.is_relative_to(PACKAGE)) and str(path) not in used and path.is_file():
            used[str(path)] = ""  # first, because reading the file comes back here
            used[str(path)] = digest(path)

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            note(arguments[0])
        elif event == "exec":
            note(getattr(arguments[0], "co_filename", None))

    for module in [module for name, module in sys.modules.items() if name.startswith("drinkdyn")]:
        note(module.__file__)
    sys.addaudithook(hook)


def report() -> None:
    """Hand the list to the build, in the metadata of an output."""
    from IPython.display import display

    # Paths travel as bytes, since the build may decode file names in another way than we do.
    files = {quote(os.fsencode(path)): known for path, known in used.items()}
    display({"text/plain": ""}, raw=True, metadata={"used": files})


def unchanged(files: dict[str, str]) -> bool:
    """Whether every file of such a list is still as it was."""
    return all(
        digest(Path(os.fsdecode(unquote_to_bytes(f)))) == known for f, known in files.items()
    )
