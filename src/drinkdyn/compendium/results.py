"""Setting what the notebooks computed against what the claims files expect."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drinkdyn.compendium.claims import Entry, read_claims
from drinkdyn.compendium.markup import figure_anchor
from drinkdyn.compendium.runner import Chapter
from drinkdyn.errors import BuildError, InputError


@dataclass(frozen=True)
class Result:
    """A claim, its computed verdict, and the place in the book that shows it."""

    entry: Entry
    verdict: str
    computed: str
    chapter: str
    anchor: str
    figure: dict[str, str] | None

    def as_json(self) -> dict[str, Any]:
        """The claim's object in results.json. Paths are relative to `_build/`."""
        entry = self.entry
        row = {key: getattr(entry, key) for key in ("id", "paper", "kind", "where", "printed")}
        row |= {"computed": self.computed, "verdict": self.verdict}
        row |= {"page": f"html/notebooks/{self.chapter}.html", "anchor": self.anchor}
        if self.figure:
            row["image"] = f"figures/{entry.id}.png"
            if self.figure["csv"]:
                row["data"] = f"figures/{entry.id}.csv"
        return row


def all_claims(root: Path) -> dict[str, Entry]:
    """The entries of every claims file of a compendium."""
    entries: dict[str, Entry] = {}
    for path in sorted((root / "data" / "claims").glob("*.toml")):
        new = read_claims(path)
        for id in new.keys() & entries.keys():
            raise InputError(f"{path}: the claim {id} is in another file too")
        entries |= new
    return entries


def collect(entries: dict[str, Entry], chapters: Sequence[Chapter]) -> list[Result]:
    """One result for each claim, or an error that lists every claim that is not as expected."""
    found: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    problems = []
    for chapter in chapters:
        for kind in ("check", "figure", "skipped"):
            for record in chapter.records(kind):
                id = record["id"]
                if kind != "skipped" and id in found[kind]:
                    problems.append(f"{id}: a second {kind} of that name, in {chapter.name}")
                if kind == "check" and id not in entries:
                    problems.append(f"{id}: checked in {chapter.name}, but in no claims file")
                found[kind][id] = record | {"chapter": chapter.name}
    results = []
    for id, entry in entries.items():
        check, figure, skipped = (found[kind].get(id) for kind in ("check", "figure", "skipped"))
        if skipped:
            problems.append(f"{id}: never checked, since it is made at {skipped['changed']}")
        elif entry.kind == "figure" and not figure:
            problems.append(f"{id}: the figure is never drawn")
        elif check:
            verdict, computed = check["verdict"], check["computed"]
            results.append(Result(entry, verdict, computed, check["chapter"], entry.anchor, figure))
        elif figure and entry.kind == "figure":
            place = figure["chapter"], figure_anchor(id)
            results.append(Result(entry, "redrawn", figure["alt"], *place, figure))
        else:
            problems.append(f"{id}: never checked by any notebook")
    problems += [
        f"{r.entry.id}: expected {r.entry.expected}, got {r.verdict} in {r.chapter}: {r.computed}"
        for r in results
        if r.verdict != r.entry.expected
    ]
    if problems:
        raise BuildError("the ledger does not balance:\n  " + "\n  ".join(problems))
    return results
