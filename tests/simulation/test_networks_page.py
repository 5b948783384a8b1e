"""The manual's page on networks says what the reader does."""

import doctest
import re
from pathlib import Path

import pytest

from drinkdyn import read_edges
from drinkdyn.cli import main

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "book" / "networks.md").read_text(encoding="utf-8")


def listed(kind):
    return re.findall(r"`(\w+)`", re.search(rf"(?m)^\| {kind} \|(.*)", PAGE)[1])


def test_the_example_does_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = dict(re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE))
    Path("survey.csv").write_text(blocks["text"], encoding="utf-8")
    example = doctest.DocTestParser().get_doctest(blocks["pycon"], {}, "page", None, 0)
    assert doctest.DebugRunner(verbose=False).run(example).attempted > 3


@pytest.mark.parametrize(
    "text, options, said",
    [
        ("wave,ego,alter\n1,Ann,Bo\n1,Bo,Cy", "--columns ego,alter", "columns 2 and 3"),
        ("1 2\n2 3", "", "columns 1 and 2"),
        ("0,1,0\n1,0,1\n0,1,0", "", "an adjacency matrix"),
        ("*Vertices 3\n*Edges\n1 2\n2 3", "", "Pajek"),
    ],
)
def test_the_command_says_what_it_read(tmp_path, monkeypatch, capsys, text, options, said):
    monkeypatch.chdir(tmp_path)
    Path("ties").write_text(text, encoding="utf-8")
    model = (ROOT / "data" / "models" / "network_relapse.toml").read_text(encoding="utf-8")
    Path("m.toml").write_text(re.sub(r"(?m)^([SD]) = \d+", r"\1 = 1", model), encoding="utf-8")
    command = f"simulate m.toml --method network --network ties --until 1 {options}"
    assert main(command.split()) == 0
    out, err = capsys.readouterr()
    assert err == f"drinkdyn: read ties ({said}); people: 3, ties: 2\n"
    assert out.startswith("run,time,")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "kind, header, edges",
    [
        ("People", "x,{},node1", [(2, 1), (3, 4)]),
        ("Weights", "{},x,y", [(2, 1)]),
        ("Neither", "{},x,y", [(2, 1), (3, 4)]),
    ],
)
def test_every_listed_heading_is_known(tmp_path, kind, header, edges):
    path = tmp_path / "ties.csv"
    assert len(listed(kind)) > 5
    for heading in set(listed(kind)) - {"id", "name"}:  # these two may be a row's own
        path.write_text(f"{header.format(heading)}\n1,2,1\n0,3,4", encoding="utf-8")
        assert list(read_edges(path).edges) == edges, heading
