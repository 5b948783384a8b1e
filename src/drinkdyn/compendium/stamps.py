"""Knowing whether an output is current. Its stamp is a digest of all that it was made from."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from drinkdyn.compendium.watch import digest


def fingerprint(*sources: Any) -> str:
    return hashlib.sha256(ascii(sources).encode()).hexdigest()


def write_stamp(stamp: Path, *sources: Any) -> None:
    stamp.write_text(fingerprint(*sources), encoding="ascii")


def holds(stamp: Path, *sources: Any) -> bool:
    return stamp.exists() and stamp.read_bytes() == fingerprint(*sources).encode()


def remembered(path: Path, sources: Any, work: Callable[[], Any]) -> Any:
    """The result of slow `work`, which is kept as JSON in `path` until its `sources` change."""
    stamp = path.with_suffix(".sha256")
    if not holds(stamp, sources, digest(path)):
        path.write_text(json.dumps(work()), encoding="utf-8")
        write_stamp(stamp, sources, digest(path))
    return json.loads(path.read_text(encoding="utf-8"))
