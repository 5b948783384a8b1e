"""How verdicts and figures are written, in a notebook and on a page."""

from collections.abc import Iterable, Mapping, Sequence

from drinkdyn.compendium.claims import DISCREPANCIES, Entry

UNSEEN = "This tests what the text says of the figure, since we never saw its image."


def verdict_name(verdict: str) -> str:
    return verdict.replace("-", " ").capitalize()


def verdict_heading(entry: Entry, verdict: str = "") -> str:
    where = f"the text on {entry.where}" if entry.unseen and verdict else entry.where
    source = "" if entry.own else f" ({entry.citation}, {where})"
    return f"{verdict_name(verdict) + ': ' if verdict else ''}{entry.title}{source}"


def verdict_paragraphs(entry: Entry, verdict: str, computed: str) -> list[str]:
    lead = "Claim" if entry.own else "Printed"
    paragraphs = [f"*{lead}:* {entry.printed}", f"*Computed:* {computed}"]
    if verdict != entry.expected:
        return [*paragraphs, f"The book expects the verdict `{entry.expected}` here."]
    return [*paragraphs, *filter(None, [entry.note, UNSEEN if entry.unseen else ""])]


def is_quiet(entry: Entry, verdict: str) -> bool:
    """Only a discrepancy that changes a result, or a surprise, may interrupt the reader."""
    return verdict == entry.expected and (verdict not in DISCREPANCIES or entry.minor)


def verdict_in_notebook(entry: Entry, verdict: str, computed: str) -> str:
    """A verdict in plain Markdown: a line that opens, or else a quotation."""
    heading, paragraphs = (
        verdict_heading(entry, verdict),
        verdict_paragraphs(entry, verdict, computed),
    )
    if is_quiet(entry, verdict):
        return "\n\n".join([f"<details><summary>{heading}</summary>", *paragraphs, "</details>"])
    return "> " + "\n>\n> ".join([f"**{heading}**", *paragraphs])


def directive(kind: str, argument: str, body: str = "", **options: str) -> str:
    """A MyST directive, fenced with more colons than anything inside it."""
    fence = ":::"
    while fence in body:
        fence += ":"
    settings = "".join(f":{key.rstrip('_')}: {value}\n" for key, value in options.items())
    content = f"\n{body}\n" if body else ""
    return f"{fence}{{{kind}}} {argument}\n{settings}{content}{fence}\n"


def plain_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table of Markdown and integers, with a dash for None. It spares the build SymPy."""
    lines = [header, ["---"] * len(header), *rows]
    cells = (["–" if cell is None else str(cell) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def fold(heading: str, body: str, classes: str, **options: str) -> str:
    """One line that opens."""
    return directive("dropdown", heading, body, **{"class-container": classes}, **options)


def verdict_on_page(entry: Entry, verdict: str, computed: str, *more: str, **options: str) -> str:
    """A verdict in MyST: a line that opens, or else a box."""
    body = "\n\n".join([*verdict_paragraphs(entry, verdict, computed), *more])
    heading = verdict_heading(entry, verdict)
    if is_quiet(entry, verdict):
        return fold(heading, body, f"quiet verdict {verdict}", **options)
    return directive("admonition", heading, body, class_=f"verdict {verdict}", **options)


def figure_anchor(name: str) -> str:
    return "figure-" + name.lower().replace(".", "-").replace("_", "-")


def figure_block(record: Mapping[str, str], **options: str) -> str:
    name, caption = record["id"], " ".join(record["caption"].split())
    if record["csv"]:
        caption += f" {{download}}`Data (CSV) </figures/{name}.csv>`"
    alt = " ".join(record["alt"].split())
    return directive("figure", f"/figures/{name}.png", caption, alt=alt, **options)
