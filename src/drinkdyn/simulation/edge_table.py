"""The text of an edge list or an adjacency matrix, cut into titles, a header and rows of cells."""

import csv
import re
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

Tie = tuple[str, str, float]  # two people and a weight

SEPARATORS = ("\t", ";", "|", ", ", ",")  # a comma may be a decimal mark beside the others
SAMPLE = 1000  # lines from which the separator is told
MAX_PREAMBLE = 10  # rows of titles and header

_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,17})(?:[.,]0{1,2})?")  # a spreadsheet may add ".0"
_SCIENTIFIC = re.compile(r"[0-9](\.[0-9]+)?[eE]\+[01][0-9]")  # as NumPy and R write integers
_NUMBER = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+(e[-+]?[0-9]+)?", re.IGNORECASE)
MISSING = re.compile(r"[-—.?]?|NA|NULL|NaN|nan|#?N/A|n/a|#[A-Z/0]+[!?]")  # Excel has #REF!
_REMARK = re.compile(r'\s*(%|```|#(?!N/A|[A-Z/0]+[!?])|"?sep=.?"?\W*$)')
# NetworkX ends a line with the tie's attributes, as in {'weight': 2}. Only the weight is kept.
_ATTRIBUTES = re.compile(r"\{(?:.*'weight': (?:np\.\w+\()?([-+.e0-9]+))?.*\}\s*$")

_WHO = "node|vertex|user|person|student|friend|name|id|actor"
_ROLE = "source|target|src|dst|from|to|ego|alter|sender|receiver"
_WHEN = "t|time|timestamp|date|day|year|wave"
_WHAT = "school|class|course|group|team|club|event|item|age|row|index|surname|(first|last).?name"
_HEADINGS = {  # those that are known, by what they head
    "end": rf"(({_WHO})[ _.-]?)?({_ROLE})([ _.-]?({_WHO}))*",  # of a tie, such as source_id
    "person": rf"({_WHO})([ _.-]?id)?([ _.-]?[0-9ab])?",
    "weight": "w|weights?|value|strength|count|freq(uency)?|tie",
    "other": rf"({_WHEN}|{_WHAT})([ _.-]?id)?|unnamed: \d+",
}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Network(NamedTuple):
    people: list[str]  # if the file lists them apart, so that some may have no tie
    ties: list[Tie]
    source: str  # where they were found, such as "columns 1 and 2"


def read_rows(text: str) -> tuple[list[Row], str]:
    """The lines that hold something, and what separates their cells."""
    lines = {
        number: re.sub(r"\s+#\s.*", "", line)  # without a closing comment
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;|"\u00a0') and not _REMARK.match(line)
    }
    for number, line in lines.items():
        if "{'" in line or " {}" in line:
            lines[number] = _ATTRIBUTES.sub(r"\1", line)
    separator = _separator(list(lines.values()))
    rows = []
    for number, line in lines.items():
        line = " ".join(line.split()) if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
        rows.append(Row(number, [cell.strip() for cell in cells]))
    while rows and all(len(cells) > 1 and not cells[0] for _, cells in rows):  # an empty margin
        rows = [Row(number, cells[1:]) for number, cells in rows]
    short_header = len(rows) > 1 and len(rows[0].cells) == len(rows[1].cells) - 1 > 1
    if short_header and re.match(r'"\d+"', lines[rows[1].line]):  # R's row names have no heading
        rows[0].cells.insert(0, "")
    return rows, separator


def _separator(lines: list[str]) -> str:
    """The mark that most lines have, or else that the last has, since titles may have none."""
    unquoted = [re.sub(r'"[^"]*"', "x", line.strip()) for line in lines[:SAMPLE]]
    for sample in (unquoted, unquoted[-1:]):
        for mark in SEPARATORS:
            if sum(mark in line for line in sample) > len(sample) / 2:
                return mark
    return " "


def header_and_body(
    rows: list[Row], spaced: bool, names: set[str], notes: list[str]
) -> tuple[list[str], list[Row]]:
    """Part the header, if there is one, from the ties. A row with any of `names` is the header."""
    for index, (_, cells) in enumerate(rows[:MAX_PREAMBLE]):
        below = [row for row in rows[index + 1 :] if row.cells != cells]  # a header may repeat
        if names & set(map(str.casefold, cells)) or _is_header(cells, below, spaced):
            return cells, below
        if _numbers(cells[:2]) == 2:  # the ties have begun
            break
    return _without_titles(rows, spaced, notes)


def _without_titles(rows: list[Row], spaced: bool, notes: list[str]) -> tuple[list[str], list[Row]]:
    """In a file with no plain header, skip any titles, and look twice at the row after them."""
    uses = Counter(cell for _, cells in rows for cell in cells if cell)
    widths = Counter(len(cells) for _, cells in rows)
    for index, (line, cells) in enumerate(rows[:MAX_PREAMBLE]):
        strangers = not _numbers(cells[:2]) and all(uses[cell] < 2 for cell in cells[:2])
        lone_cell = strangers and sum(map(bool, cells)) < 2
        sentence = spaced and len(cells) != widths.most_common(1)[0][0] and _numbers(cells[:2]) < 2
        if lone_cell or sentence:
            notes.append(f"skipped line {line}, taking it for a title")
            continue
        below = rows[index + 1 :]
        # pandas heads unnamed columns 0,1. With spaces, that is NetworkX's usual first tie.
        by_pandas = cells == list(map(str, range(len(cells)))) and not (spaced and uses["0"] > 1)
        numbered_from_0 = {"0", "1", "2"} & {*column(below, 0), *column(below, 1)}
        if below and by_pandas and not spaced and not numbered_from_0:
            notes.append(f"skipped line {line}, taking it for a header; if it is a tie, add one")
            return cells, below
        counts_the_ties = cells[1:] == [str(len(below))] and uses[cells[1]] == 1
        if below and (strangers or by_pandas or counts_the_ties):
            notes.append(f"line {line} is read as an edge; if it is a header, begin it with #")
        return [], rows[index:]
    return [], rows[MAX_PREAMBLE:]


def _is_header(cells: list[str], below: list[Row], spaced: bool) -> bool:
    """Whether a row has an empty corner, two known headings, or words above numbers."""
    if len(cells) > 2 and not cells[0] and all(cells[1:3]) and all(r.cells[0] for r in below):
        return True  # pandas and R leave the corner above the row names empty
    words = set(cells) - {""}
    if any(words.intersection(row.cells) for row in below):  # these are people, who recur
        return False
    if sum(heading_kind(cell) is not None for cell in cells) > 1:
        return True
    if not below or len(words) < 2 or _numbers(cells):
        return False
    if spaced and len(below[0].cells) - len(cells) not in (0, 1):  # R leaves row names unheaded
        return False
    columns = (column(below, i) for i, cell in enumerate(cells) if cell)
    return any(_numbers(under[:1]) and _numbers(under) > len(under) / 2 for under in columns)


def heading_kind(cell: str) -> str | None:
    """What a known heading heads: "end", "person", "weight" or "other"."""
    return next((k for k, form in _HEADINGS.items() if re.fullmatch(form, cell, re.I)), None)


def _numbers(cells: list[str]) -> int:
    """How many of the cells are numbers."""
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def column(rows: list[Row], index: int) -> list[str]:
    """One column, with an empty cell where a row is too short."""
    return [cells[index] if index < len(cells) else "" for _, cells in rows]


def to_integer(cell: str) -> int | None:
    """The integer that an id stands for, if any. 007 is a name, since it may differ from 7."""
    if match := _INTEGER.fullmatch(cell):
        return int(match[1])
    return int(Decimal(cell)) if _SCIENTIFIC.fullmatch(cell) and not Decimal(cell) % 1 else None


def to_number(cell: str) -> float | None:
    """The number in a cell, which may have a decimal comma or be a truth value."""
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    return {"true": 1.0, "false": 0.0}.get(cell.lower())
