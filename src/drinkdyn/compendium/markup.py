"""How verdicts and figures are written, in a notebook and on a page."""

from collections.abc import Mapping

from drinkdyn.compendium.claims import Entry


def verdict_name(verdict: str) -> str:
    return verdict.replace("-", " ").capitalize()


def verdict_heading(entry: Entry, verdict: str = "") -> str:
    source = "" if entry.own else f" ({entry.citation}, {entry.where})"
    return f"{verdict_name(verdict) + ': ' if verdict else ''}{entry.title}{source}"


def verdict_paragraphs(entry: Entry, verdict: str, computed: str) -> list[str]:
    lead = "Claim" if entry.own else "Printed"
    paragraphs = [f"*{lead}:* {entry.printed}", f"*Computed:* {computed}"]
    if verdict != entry.expected:
        return [*paragraphs, f"The book expects the verdict `{entry.expected}` here."]
    return [*paragraphs, entry.note] if entry.note else paragraphs


def directive(kind: str, argument: str, body: str = "", **options: str) -> str:
    """A MyST directive, fenced with more colons than anything inside it."""
    fence = ":::"
    while fence in body:
        fence += ":"
    settings = "".join(f":{key.rstrip('_')}: {value}\n" for key, value in options.items())
    content = f"\n{body}\n" if body else ""
    return f"{fence}{{{kind}}} {argument}\n{settings}{content}{fence}\n"


def verdict_box(entry: Entry, verdict: str, computed: str, *more: str, **options: str) -> str:
    body = "\n\n".join([*verdict_paragraphs(entry, verdict, computed), *more])
    heading = verdict_heading(entry, verdict)
    return directive("admonition", heading, body, class_=f"verdict {verdict}", **options)


def figure_anchor(name: str) -> str:
    return "figure-" + name.lower().replace(".", "-").replace("_", "-")


def figure_block(record: Mapping[str, str], **options: str) -> str:
    name, caption = record["id"], " ".join(record["caption"].split())
    if record["csv"]:
        caption += f" {{download}}`Data (CSV) </figures/{name}.csv>`"
    alt = " ".join(record["alt"].split())
    return directive("figure", f"/figures/{name}.png", caption, alt=alt, **options)
