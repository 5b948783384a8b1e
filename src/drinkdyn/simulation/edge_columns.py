"""Which columns of an edge list hold the people, and which the weights.

The user or the header may say. If not, the first two are taken, and the `_check` functions test
them against one idea: the same people turn up at both ends of ties, and nobody is their own friend.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, combinations

import networkx as nx

from drinkdyn.errors import InputError, nearest, whole
from drinkdyn.simulation.edge_table import (
    MISSING,
    Network,
    Row,
    column,
    header_and_body,
    heading_kind,
    to_integer,
    to_number,
)

Pairs = list[tuple[str | int, str | int]]  # two columns, row by row

FEW_SHARED = 0.1  # first names and surnames usually share less of their words than this
MANY_SHARED = 0.5  # the two ends of ties usually share more of their ids than this
FEW_ROWS = 6  # in fewer rows than this, a pattern may well be an accident
MOST = 0.8  # nearly all, but for a total, a slip or a heading that is not known
MUTUAL = 1 / 3  # friends return a larger share of their ties than this, beyond chance
HIGHEST = 1 / 6  # of the ids: more than the last few, who may have one tie each
MAX_COLUMNS = 10  # whose pairs are compared
CHOOSE = "choose the people with --columns A,B (columns= in Python), by name or by number from 1"


def checked_columns(columns: Sequence[str | int]) -> list[str | int]:
    """Two names, or numbers from 1. Digits are always a number, as on the command line."""
    given = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"expected two columns, such as ego,alter or 2,3, not {columns!r}")
    given = [int(c) if isinstance(c, str) and c.strip().isdecimal() else c for c in given]
    return [c.strip() if isinstance(c, str) else whole("a column's number", c) for c in given]


def read_list(
    rows: list[Row], separator: str, chosen: Sequence[str | int], notes: list[str]
) -> Network:
    """The network in an edge list: find the header, then the people, and then any weights."""
    spaced = separator == " "
    names = {name.casefold() for name in chosen if isinstance(name, str)}
    header, body = header_and_body(rows, spaced, names, notes)
    if not body:
        raise InputError("there are no edges; expected two ids a line, such as 1,2")
    width = max(2, *(len(cells) for _, cells in body))
    table = [column(body, i) for i in range(width)]
    if len(header) == width - 1 > 1 and _has_row_names(*table[:3]):
        header = ["", *header]
    elif spaced and len(header) > width:  # headings with spaces, which match no column
        header = []
    header = header[:width]

    certain = [_find(choice, header, width) for choice in chosen] or _headed_as_people(header)
    a, b, *others = certain or _not_ruled_out(header, width)
    source = f"columns {a + 1} and {b + 1}"
    if a == b:
        raise InputError("the two columns must differ")
    for (line, cells), one, other in zip(body, table[a], table[b], strict=True):
        if MISSING.fullmatch(one) or MISSING.fullmatch(other):
            raise InputError(f"line {line} does not have two ids: {' '.join(cells)[:80]}")
    if not certain:
        if not header:
            _check_one_tie_a_line(body, spaced)
        filled = [table[i] for i in (a, b, *others) if all(table[i])]
        pairs, *rivals = (_pairs(*two) for two in combinations(filled, 2))
        _check_no_rival(source, pairs, rivals)
        if separator.endswith(" "):  # as in Ann Lee, or Lee, Ann
            _check_not_full_names(rows[0], pairs, notes)
        _check_same_people(source, pairs, notes)

    further = [i for i in range(width) if i not in (a, b) and any(table[i])]
    further = [i for i in further if i or header[:1] != [""]]  # row names are no news
    weighted = [i for i in _headed(header, "weight") if i in further]
    if not header and further[:1] == [2] and _may_be_weights(table[2]):
        weighted = [2]
    if ignored := weighted if chosen else further:
        line, cell = next((r.line, c) for r, c in zip(body, table[ignored[0]], strict=True) if c)
        notes.append(
            f"took {source} for the people (see --columns), and ignored weights or other "
            f"further columns, such as '{cell[:40]}' on line {line}"
        )
    present = [to_number(cell) != 0 for cell in table[weighted[0]]] if weighted else [1] * len(body)
    return Network([], list(zip(table[a], table[b], present, strict=True)), source)


def _has_row_names(names: list[str], first: list[str], second: list[str]) -> bool:
    """Whether a header that is one short lacks its first heading, as R's do, and not its last."""
    distinct = len(set(names)) == len(names)
    return distinct and _score(_pairs(first, second)) > _score(_pairs(names, first))


def _find(choice: str | int, header: list[str], width: int) -> int:
    """The index of a column that the user chose."""
    if isinstance(choice, int):
        if choice > width:
            raise InputError(f"there is no column {choice}; the file has {width}")
        return choice - 1
    found = [i for i, heading in enumerate(header) if heading == choice]
    found = found or [i for i, name in enumerate(header) if name.casefold() == choice.casefold()]
    if len(found) != 1:
        hint = nearest(choice, filter(None, header)) if not found else ""
        cause = f"there is {'more than one' if found else 'no'} column '{choice}'"
        raise InputError(f"{cause}{hint or '; give its number, from 1'}")
    return found[0]


def _headed(header: list[str], *kinds: str) -> list[int]:
    return [i for i, heading in enumerate(header) if heading_kind(heading) in kinds]


def _headed_as_people(header: list[str]) -> list[int]:
    """The two columns that the header names as people, if it does."""
    if len(ends := _headed(header, "end")) == 2:
        return ends
    people = _headed(header, "end", "person")
    people = [i for i in people if header[i].lower() not in ("id", "name")]  # may be the row's
    if len(people) > 2:
        raise InputError(f"{len(people)} columns are headed as people; {CHOOSE}")
    return people if len(people) == 2 else []


def _not_ruled_out(header: list[str], width: int) -> list[int]:
    """The columns that the header does not show to be weights, times or row names."""
    ruled_out = _headed(header, "weight", "other") + ([0] if header[:1] == [""] else [])
    possible = [i for i in range(width) if i not in ruled_out]
    if len(possible) < 2:
        raise InputError(f"the header does not show two columns of people; {CHOOSE}")
    return possible[:MAX_COLUMNS]


def _may_be_weights(cells: list[str]) -> bool:
    """Whether a column holds only 0s and 1s, or numbers that are out of order, as times are not."""
    numbers = [to_number(cell or "1") or 0 for cell in cells]
    return set(numbers) == {0, 1} or numbers != sorted(numbers)


def _check_one_tie_a_line(body: list[Row], spaced: bool) -> None:
    """Refuse rows that hold more than a pair and its attributes."""
    for line, cells in body:
        if spaced and len(cells) > 2 and not re.match("[-+.0-9]", cells[2]):
            raise InputError(
                f"line {line} is ambiguous, as spaces may separate ids or be part of them; "
                f"put a comma between the two, or {CHOOSE}"
            )
    if len({sum(map(bool, cells)) for _, cells in body}) > 2:  # one attribute may be optional
        raise InputError(
            "the rows differ in length, as if each listed a person's friends; write one tie a "
            f"line, or {CHOOSE}"
        )


def _check_no_rival(source: str, pairs: Pairs, rivals: list[Pairs]) -> None:
    """Refuse two columns that make poor ties, if another two make better ones."""
    zeros_and_ones = sum(cell in (0, 1) for cell in chain(*pairs)) / (2 * len(pairs))
    if rivals and len(pairs) > 2 and zeros_and_ones > MOST:
        raise InputError("this looks like an adjacency matrix, but is not a square of numbers")
    may_be_row_numbers = len({first for first, _ in pairs}) == len(pairs)
    if _is_simple(pairs) and _shared(pairs) >= FEW_SHARED and not may_be_row_numbers:
        return  # these are good ties, however well a column of weights may match them
    # A star's columns share nobody, and its leaves may match their weights by accident.
    to_beat = max(_score(pairs), MANY_SHARED if _is_star(pairs) and _is_simple(pairs) else 0)
    if any(_score(rival) > to_beat and _loops(rival) <= _loops(pairs) for rival in rivals):
        raise InputError(f"{source} may not be the people; {CHOOSE}")


def _check_not_full_names(top: Row, pairs: Pairs, notes: list[str]) -> None:
    """Refuse two words a line that are a register of people, and warn if they may be one."""
    words = [isinstance(cell, str) and len(cell) > 1 and cell.isalpha() for cell in chain(*pairs)]
    if sum(words) <= len(words) / 2:
        return
    doubt = f"each line may be one person's full name; if it is a tie, {CHOOSE}"
    if re.fullmatch(r"(\w+[ _])?names?|student|person", " ".join(top.cells), re.IGNORECASE):
        raise InputError(doubt)
    graph = nx.Graph(pairs)
    if nx.is_tree(graph):  # everyone is connected by the fewest ties, as names would not be
        return
    largest = max(map(len, nx.connected_components(graph)))
    if _shared(pairs) < FEW_SHARED or largest < len(graph) / 2:
        raise InputError(doubt)
    if largest < len(graph) or (len(pairs) >= FEW_ROWS and not _is_orderly(pairs)):
        notes.append(doubt)


def _check_same_people(source: str, pairs: Pairs, notes: list[str]) -> None:
    """Warn if two columns seem to list different things, such as people and their clubs."""
    first, second = map(set, zip(*pairs, strict=True))
    numbered = [all(isinstance(cell, int) for cell in ids) for ids in (first, second)]
    doubt = f"{source} may not both hold people, as {{}}; if they do, {CHOOSE}"
    if _is_star(pairs):
        return
    if _shared(pairs) < FEW_SHARED:
        if numbered[0] != numbered[1]:
            raise InputError(doubt.format("only one holds integers"))
        notes.append(doubt.format("they share few ids or none"))
    elif all(numbered) and len(pairs) >= FEW_ROWS:
        ids = sorted(first | second)
        highest = set(ids[-max(3, int(HIGHEST * len(ids))) :])
        # There are fewer clubs than people, and person 3 joins club 3 as readily as any other.
        if not (highest & first and highest & second) and not _is_orderly(pairs):
            notes.append(doubt.format("one lacks the highest numbers"))
        elif _loops(pairs) and not _is_orderly([(a, b) for a, b in pairs if a != b]):
            notes.append(doubt.format("a number is paired with itself"))


def _score(pairs: Pairs) -> float:
    """How much two columns look like the two ends of ties, from 0 to 1."""
    return _shared(pairs) if _is_simple(pairs) else _shared(pairs) / 2


def _shared(pairs: Pairs) -> float:
    """The share of all ids that are in both columns (Jaccard's index)."""
    first, second = map(set, zip(*pairs, strict=True))
    return len(first & second) / len(first | second)


def _loops(pairs: Pairs) -> int:
    return sum(a == b for a, b in pairs)


def _is_simple(pairs: Pairs) -> bool:
    """Whether the ties are free of self-loops and repeats."""
    return not _loops(pairs) and len(set(pairs)) == len(pairs)


def _is_star(pairs: Pairs) -> bool:
    """Whether one person is in most ties. Then the two columns need share nobody."""
    return max(Counter(chain(*pairs)).values()) > MOST * len(pairs)


def _is_orderly(pairs: Pairs) -> bool:
    """Whether ties run from earlier people to later, as programs list them, or are often mutual."""
    ties, people = set(pairs), len(set(chain(*pairs)))
    returned = sum(a != b and (b, a) in ties for a, b in ties) / len(ties)
    if not returned:
        return nx.is_directed_acyclic_graph(nx.DiGraph(pairs))
    chance = len(ties) / (people * (people - 1))  # that a tie is returned by accident
    return returned - chance >= MUTUAL * (1 - chance)


def _pairs(first: list[str], second: list[str]) -> Pairs:
    """Two columns side by side, with their integers as such, so that 7.0 is 7."""
    ids = {cell: cell if (n := to_integer(cell)) is None else n for cell in {*first, *second}}
    return [(ids[a], ids[b]) for a, b in zip(first, second, strict=True)]
