"""The generated parts of the pages in `book/`, each called for by a `{{ placeholder }}`."""

import platform
import re
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TypedDict

from drinkdyn.compendium.claims import DISCREPANCIES, VERDICTS
from drinkdyn.compendium.findings import KINDS, STANDINGS, Finding
from drinkdyn.compendium.markup import (
    directive,
    figure_anchor,
    fold,
    plain_table,
    verdict_name,
    verdict_on_page,
    verdict_paragraphs,
)
from drinkdyn.compendium.notebooks import code_cells, tags
from drinkdyn.compendium.results import Result
from drinkdyn.compendium.runner import Chapter
from drinkdyn.errors import BuildError, nearest

NOTES = "notes_"  # how the name begins of a notebook of replication notes, which is no chapter
RECORDED = "drinkdyn numpy scipy sympy numba networkx matplotlib SALib papermill jupyter-book"


class Export(TypedDict):
    """A model's title, and the text of each of its files by name."""

    title: str
    files: dict[str, str]


class Pages:
    """Fills placeholders from one build's results, chapters and models."""

    def __init__(
        self,
        results: Sequence[Result],
        chapters: Sequence[Chapter],
        models: dict[str, Export],
        stage: Path,
        extra: Mapping[str, str] | None = None,
        findings: Sequence[Finding] = (),
    ) -> None:
        self.findings = findings
        self.extra = extra or {}  # placeholders whose text the caller has ready
        self.results, self.chapters, self.models, self.stage = results, chapters, models, stage

    def fill(self, text: str, page: str) -> str:
        """Replace each `{{ name }}` or `{{ name argument }}` that is not quoted as code."""
        parts: dict[str, Callable[..., str]] = {
            "count": self.count,
            "tally": self.tally,
            "ledger": self.ledger,
            "conclusions": self.conclusions,
            "errata": self.errata,
            "gallery": self.gallery,
            "models": self.model_files,
            "versions": self.versions,
            "runs": self.runs,
        }

        def generate(match: re.Match[str]) -> str:
            name, *arguments = match[1].split()
            if name in self.extra:
                return self.extra[name]
            if name not in parts:
                raise BuildError(f"book/{page}: unknown placeholder {name}{nearest(name, parts)}")
            return parts[name](*arguments)

        return re.sub(r"(?<!`)\{\{ ([\w -]+) \}\}", generate, text)

    def of(self, paper: str) -> list[Result]:
        papers = {result.entry.paper: None for result in self.results}
        if paper not in papers:
            raise BuildError(f"a page lists '{paper}', which has no claims{nearest(paper, papers)}")
        return [result for result in self.results if result.entry.paper == paper]

    def count(self, what: str) -> str:
        cells = [cell for chapter in self.chapters for cell in chapter.notebook.cells]
        counts = Counter(result.verdict for result in self.results)
        counts["claims"] = sum(not result.entry.own for result in self.results)
        counts["exercises"] = sum("exercise" in tags(cell) for cell in cells)
        counts["chapters"] = sum(not chapter.name.startswith(NOTES) for chapter in self.chapters)
        return str(counts[what])

    def tally(self, *papers: str) -> str:
        links = [f"[{self.of(paper)[0].entry.citation}](ledger-{paper}.md)" for paper in papers]
        counts = [Counter(result.verdict for result in self.of(paper)) for paper in papers]
        rows = [[verdict_name(v), *(count[v] or None for count in counts)] for v in VERDICTS]
        return plain_table(["Verdict", *links], [row for row in rows if any(row[1:])])

    def ledger(self, paper: str) -> str:
        rows = [[["Claim and verdict"], ["Evidence"]]]
        for r in self.of(paper):
            claim = f"[{r.entry.title}](#{r.anchor}){'' if r.entry.own else ', ' + r.entry.where}"
            verdict = f"[{verdict_name(r.verdict)}]{{.verdict-mark .{r.verdict}}}"
            rows.append([[claim, verdict], verdict_paragraphs(r.entry, r.verdict, r.computed)[:2]])
        cells = (["\n\n    ".join(paragraphs) for paragraphs in row] for row in rows)
        table = "\n".join(f"* - {left}\n  - {right}" for left, right in cells)
        options = {"class": "ledger longtable", "widths": "28 72", "header-rows": "1"}
        return directive("list-table", "", table, **options)

    def findings_of(self, paper: str, kinds: Container[str]) -> list[Finding]:
        ids = {result.entry.id for result in self.of(paper)}
        return [one for one in self.findings if one.kind in kinds and one.claims[0] in ids]

    def conclusions(self, paper: str, style: str = "") -> str:
        """Whether each main conclusion stands, and why. `brief` explains only the doubts."""
        anchors, lines = {result.entry.id: result.anchor for result in self.results}, []
        for one in self.findings_of(paper, STANDINGS):
            mark = f"[{STANDINGS[one.kind]}]{{.verdict-mark .stands-{one.kind}}}"
            reason = "" if style == "brief" and one.kind == "yes" else f" {one.text}"
            link = f"[Working](#{anchors[one.claims[0]]})"
            lines.append(f"- {mark}: *{one.title}*{reason} {link}")
        return "\n".join(lines)

    def errata(self, paper: str, kind: str = "") -> str:
        """A paper's findings of one kind, or else all of them and the discrepancies under none."""
        if kind and kind not in KINDS:
            raise BuildError(f"there is no kind of finding '{kind}'{nearest(kind, KINDS)}")
        results, blocks = {result.entry.id: result for result in self.results}, []
        for one in self.findings_of(paper, [kind] if kind else KINDS):
            claims = "; ".join(_link(results[id]) for id in one.claims)
            heading = f"{results[one.claims[0]].entry.citation}: {one.title}"
            body, classes = f"{one.text}\n\n*Claims:* {claims}.", f"finding {one.kind}"
            if one.kind == "conclusion":
                blocks.append(directive("admonition", heading, body, class_=f"verdict {classes}"))
            else:
                blocks.append(fold(heading, body, f"quiet {classes}"))
        grouped = {id for one in self.findings if one.kind in KINDS for id in one.claims}
        for r in [] if kind else self.of(paper):
            if r.verdict in DISCREPANCIES and r.entry.id not in grouped:
                link = f"[See the working.](#{r.anchor})"
                blocks.append(verdict_on_page(r.entry, r.verdict, r.computed, link))
        return "\n".join(blocks)

    def gallery(self, paper: str) -> str:
        cards = []
        for result in self.of(paper):
            if (entry := result.entry).kind == "figure" and result.figure:
                alt = " ".join(result.figure["alt"].split())
                image = directive("image", f"/figures/{entry.id}.png", alt=alt)
                link = f"[{entry.where}: {entry.title}](#{figure_anchor(entry.id)})"
                text = f"{link}. {verdict_name(result.verdict)}.\n\n{image}"
                number = re.search(r"Fig\. (\d+)", entry.where)
                cards.append((int(number[1]) if number else 10**6, directive("div", "", text)))
        return directive("div", "gallery", "\n".join(card for _, card in sorted(cards)))

    def model_files(self) -> str:
        rows = []
        for name, model in self.models.items():
            files = [
                f"{{download}}`{file} </downloads/models/{file}>`"
                if file in model["files"]
                else "needs the `sbml` extra"
                for file in (f"{name}.toml", f"{name}.xml")
            ]
            rows.append([re.sub(r"([^\w ])", r"\\\1", model["title"]), *files])
        return plain_table(["Model", "Model file", "SBML"], rows)

    def versions(self) -> str:
        python = f"{platform.python_version()}, on {platform.system()} {platform.machine()}"
        rows = [[name, version(name)] for name in RECORDED.split()]
        return plain_table(["Software", "Version"], [["Python", python], *rows])

    def runs(self) -> str:
        rows = []
        for chapter in self.chapters:
            cells = [c.source for c in code_cells(chapter.notebook) if "parameters" in tags(c)]
            seeds = re.findall(r"(?m)^\w*seed\w* *= *([^#\n]+)", "\n".join(cells))
            link, seconds = f"[](notebooks/{chapter.name}.ipynb)", f"{chapter.seconds:.0f}"
            rows.append([link, ", ".join(map(str.strip, seeds)) or None, seconds, chapter.finished])
        rows.append(["Total", None, f"{sum(c.seconds for c in self.chapters):.0f}", None])
        return plain_table(["Chapter", "Seed", "Seconds", "Finished"], rows)


def _link(result: Result) -> str:
    entry, verdict = result.entry, verdict_name(result.verdict).lower()
    return f"[{entry.title}](#{result.anchor}) ({entry.where}, {verdict})"
