import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest
from filelock import FileLock
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from drinkdyn import InputError
from drinkdyn.compendium import build as build_module
from drinkdyn.compendium.build import build
from drinkdyn.compendium.location import init
from drinkdyn.compendium.runner import run_chapters
from drinkdyn.compendium.stage import configuration
from drinkdyn.errors import BuildError

CHECK = """import drinkdyn as dd
k = 2
claim = dd.Ledger("toy", globals())["toy.rate"]
claim.check(claim.agrees(rate=dd.book_model("toy").rates["loss"]), "The same.")"""


def write_notebook(root, name, *code, prose="Prose", more=()):
    cells = [new_markdown_cell(f"# Chapter\n\n{prose}"), *map(new_code_cell, code), *more]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, root / "notebooks" / f"{name}.ipynb")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def snapshot(root):
    files = [root / "_build/results.json", *(root / "_build/html").rglob("*")]
    return {path: path.read_bytes() for path in files if path.is_file()}


def test_a_changed_rate_in_the_real_model_fails_the_build_and_names_the_claim(tmp_path):
    init(tmp_path)
    for path in [*tmp_path.glob("notebooks/*"), *tmp_path.glob("data/claims/*")]:
        if not path.name.startswith(("01", "02", "benedict")):
            path.unlink()
    edit(tmp_path / "data/models/social_relapse.toml", '"phi*D"', '"1.01*phi*D"')
    with pytest.raises(BuildError, match="benedict.equations: expected reproduced, got not-repro"):
        build(tmp_path)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (["1 + 1"], "toy.rate: never checked by any notebook"),
        ([CHECK.replace("k = 2", "k = 3")], "toy.rate: never checked, since it is made at `k = 2`"),
        ([CHECK.replace('["toy.rate"]', '["toy.other"]')], "there is no claim 'toy.other'"),
        ([CHECK, CHECK], "toy.rate: a second check"),
    ],
)
def test_each_claim_must_be_checked_exactly_once(toy, code, message):
    write_notebook(toy, "01_a", *code)
    with pytest.raises(BuildError, match=message):
        build(toy)


def test_a_notebook_runs_again_only_when_something_that_it_used_has_changed(toy):
    stamp = "import uuid; print(uuid.uuid4())"
    (toy / "notebooks/local.py").write_text("x = 1", encoding="utf-8")
    (toy / "data/counts.csv").write_text("1", encoding="utf-8")
    write_notebook(toy, "a", stamp, CHECK)
    write_notebook(toy, "b", stamp, "import local; open('../data/counts.csv').close()")
    last = {}

    def executed():
        now = {c.name: c.notebook.cells[1].outputs[0].text for c in run_chapters(toy)}
        changed = "".join(name for name in now if now[name] != last.get(name))
        last.update(now)
        return changed

    assert executed() == "ab"
    write_notebook(toy, "a", stamp, CHECK, prose="Other words")
    assert executed() == ""
    for path, old, new, wanted in [
        ("data/models/toy.toml", "X = 1", "X = 2", "a"),
        ("data/claims/toy.toml", "The rate", "A rate", "a"),
        ("data/counts.csv", "1", "2", "b"),
        ("notebooks/local.py", "1", "22", "b"),
        ("notebooks/b.ipynb", "import local", "import local, os", "b"),
    ]:
        edit(toy / path, old, new)
        assert executed() == wanted, path
    used = json.loads(next(toy.glob("_build/cache/a.*")).read_text("utf-8"))["used"]
    modules = {Path(unquote(path).replace("\\", "/")).name for path in used}
    assert {"ledger.py", "expressions.py"} <= modules and "cli.py" not in modules


def test_the_last_good_site_survives_a_failure_and_an_interruption(toy, monkeypatch):
    exercise = new_markdown_cell("**Exercise (easy): Sum.** Add.", metadata={"tags": ["exercise"]})
    solution = new_code_cell("print('forty' + '-two')", metadata={"tags": ["solution"]})
    write_notebook(toy, "01_a", CHECK, more=[exercise, solution])
    assert build(toy).is_file()
    good = snapshot(toy)
    (result,) = json.loads((toy / "_build/results.json").read_text("utf-8"))
    page = (toy / "_build" / result["page"]).read_text("utf-8")
    assert f'id="{result["anchor"]}"' in page and "forty-two" in page
    assert "forty" not in (toy / "_build/students/01_a.ipynb").read_text("utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(build_module, "_jupyter_book", lambda *_: pytest.fail("nothing changed"))
        build(toy)

    write_notebook(toy, "02_b", "x = 1", "x / 0")
    with pytest.raises(
        BuildError, match=r"02_b.ipynb failed: cell 3: ZeroDivisionError.*\n +x / 0"
    ):
        build(toy)
    write_notebook(toy, "02_b", "1", prose="[A dead link](nowhere.md)")
    with pytest.raises(BuildError, match="nowhere.md"):
        build(toy)

    started = toy / "_build/started"
    write_notebook(toy, "02_b", "import time; open('../_build/started', 'w'); time.sleep(5)")
    with subprocess.Popen([sys.executable, "-m", "drinkdyn", "build", str(toy)]) as process:
        while not started.exists() and process.poll() is None:
            time.sleep(0.1)
        process.kill()
    assert started.exists() and snapshot(toy) == good

    write_notebook(toy, "02_b", "print('re' + 'covered')")
    build(toy)
    assert "recovered" in (toy / "_build/html/notebooks/02_b.html").read_text("utf-8")


def test_the_book_builds_in_an_ascii_locale_from_a_folder_with_an_accent(toy):
    write_notebook(toy, "01_a", CHECK, "print('β')", prose="Cintrón")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "drinkdyn", "build", str(toy)]
    subprocess.run(command, env=os.environ | ascii_only, check=True)
    page = (toy / "_build/html/notebooks/01_a.html").read_text("utf-8")
    assert "Cintrón" in page and "β" in page


def test_two_builds_cannot_share_a_folder(toy):
    (toy / "_build").mkdir()
    with FileLock(toy / "_build/.lock"), pytest.raises(InputError, match="another build"):
        build(toy)


def test_without_tex_the_pdf_says_what_to_install(toy, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(InputError, match="apt-get install latexmk texlive-xetex"):
        build(toy, pdf=True)


def test_buttons_appear_only_with_a_repository(toy):
    assert "binderhub_url" not in configuration(toy)["launch_buttons"]
    edit(toy / "_config.yml", 'url: ""', "url: https://github.com/owner/name")
    config = configuration(toy)
    assert config["launch_buttons"]["binderhub_url"] and config["html"]["use_repository_button"]


@pytest.mark.parametrize("mine", ["_config.yml", "notebooks", "data/models/social_relapse.toml"])
def test_init_overwrites_nothing(tmp_path, mine):
    (tmp_path / mine).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / mine).write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="exists already"):
        init(tmp_path)
    assert [p.read_text("utf-8") for p in tmp_path.rglob("*") if p.is_file()] == ["mine"]
