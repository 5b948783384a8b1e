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
from drinkdyn.compendium import runner
from drinkdyn.compendium.build import build
from drinkdyn.compendium.location import init
from drinkdyn.compendium.notebooks import execute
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
    folders = ("notebooks", "data/claims", "data/findings")
    for path in [path for folder in folders for path in (tmp_path / folder).iterdir()]:
        if not path.name.startswith(("01", "benedict")):
            path.unlink()
    edit(tmp_path / "data/models/social_relapse.toml", '"phi*D"', '"1.01*phi*D"')
    # The chapter's own assertions would stop it first. Without them, the ledger must notice.
    edit(tmp_path / "notebooks/01_drinking_as_contagion.ipynb", "assert ", "_ = ")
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
        patch.setattr(build_module, "make_site", lambda *_: pytest.fail("nothing changed"))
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


def test_an_edit_remakes_one_page_and_leaves_no_other_stale(toy):
    def read(name):
        return (toy / f"_build/html/notebooks/{name}.html").read_text("utf-8")

    write_notebook(toy, "01_a", CHECK, prose="[Onward](02_b.ipynb#part)")
    # The book's other pages have solutions and references, which must not force a whole build.
    exercise = ":::{exercise}\n:label: one\nTry.\n:::\n\n:::{solution} one\nSo.\n:::\n"
    references = ":::{bibliography}\n:all:\n:::\n"
    edit(toy / "book/index.md", "# Toy\n", f"# Toy\n\n{exercise}\n{references}")
    (toy / "book/references.bib").write_text("@misc{toy, title={Toys}}", encoding="utf-8")
    write_notebook(toy, "02_b", "1", prose="Aardvark\n\n## Part")
    build(toy)
    other = toy / "_build/sphinx/html/notebooks/01_a.html"
    written = other.stat().st_mtime_ns
    edit(toy / "notebooks/02_b.ipynb", "Aardvark", "Zebra")
    build(toy)
    assert "Zebra" in read("02_b") and other.stat().st_mtime_ns == written
    index = (toy / "_build/html/searchindex.js").read_text("utf-8")
    pages_with = json.loads(index.removeprefix("Search.setIndex(").removesuffix(")"))["terms"]
    assert pages_with["zebra"] and not pages_with.get("aardvark")

    edit(toy / "notebooks/02_b.ipynb", "# Chapter", "# Renamed")
    build(toy)
    assert "Renamed" in read("01_a")
    edit(toy / "notebooks/02_b.ipynb", "## Part", "## Piece")
    for _ in range(2):  # Sphinx alone would miss the dead link, or else forget it
        with pytest.raises(BuildError, match="01_a.*part"):
            build(toy)


def test_a_changed_model_is_offered_anew_even_in_a_windows_code_page(toy, monkeypatch):
    monkeypatch.setattr(build_module, "make_site", lambda stage, *_: stage)  # spares Sphinx
    (toy / "data/claims/toy.toml").unlink()
    edit(toy / "book/index.md", "{{ ledger toy }}", "{{ models }}")
    write_notebook(toy, "01_a", "1")
    source, offered = toy / "data/models/toy.toml", toy / "_build/html/downloads/models"
    build(toy)
    before = (offered / "toy.xml").read_text("utf-8")
    changed = "# Sánchez\n" + source.read_text("utf-8").replace("k = 2", "k = 731")
    source.write_text(changed, encoding="cp1252")
    build(toy)
    assert (offered / "toy.toml").read_text("utf-8") == changed
    assert "731" in (offered / "toy.xml").read_text("utf-8") and "731" not in before


def test_the_site_offers_the_ledger_and_the_pdf_but_never_a_stale_pdf(toy, monkeypatch):
    def make_pdf(stage, folder, jobs):
        return shutil.copyfile(stage / "index.md", folder / "book.pdf")

    def offered():
        linked = 'href="drinking-dynamics.pdf"' in (site / "index.html").read_text("utf-8")
        assert linked == (site / "drinking-dynamics.pdf").exists()
        return linked

    monkeypatch.setattr(build_module, "make_pdf", make_pdf)
    monkeypatch.setattr(shutil, "which", lambda name: name)
    site = toy / "_build/html"
    write_notebook(toy, "01_a", CHECK)
    edit(toy / "book/index.md", "# Toy", "# Toy\n\n{{ downloads }}")
    assert build(toy, pdf=True).read_bytes() == (site / "drinking-dynamics.pdf").read_bytes()
    build(toy)
    assert offered()
    edit(toy / "notebooks/01_a.ipynb", "Prose", "Verse")
    build(toy)
    assert not offered() and 'href="results.json"' in (site / "index.html").read_text("utf-8")
    for folder in (site, site.parent):
        (row,) = json.loads((folder / "results.json").read_text("utf-8"))
        assert folder / row["page"] == site / "notebooks/01_a.html"


def test_notebooks_run_in_our_own_python_whatever_kernels_the_user_has(toy, monkeypatch):
    spec = toy / "jupyter/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    other = {"argv": ["another-python"], "display_name": "Other", "language": "python"}
    spec.write_text(json.dumps(other), encoding="utf-8")
    monkeypatch.setenv("JUPYTER_PATH", str(toy / "jupyter"))
    write_notebook(toy, "a", "import sys; print(sys.prefix)")
    (chapter,) = run_chapters(toy)
    for notebook in (chapter.notebook, execute(chapter.notebook, toy)):
        assert notebook.cells[1].outputs[0].text.strip() == sys.prefix


def test_each_kernel_is_fresh_and_one_job_runs_one_at_a_time(toy):
    code = """import os, time, sympy, matplotlib.pyplot as plt
assert not hasattr(sympy, "mark")
sympy.mark = open("../_build/busy", "x").close(), time.sleep(0.3), os.remove("../_build/busy")
plt.plot([1, 2]);"""
    for name in "abc":
        write_notebook(toy, name, code)
    chapters = run_chapters(toy, jobs=1)
    assert ["image/png" in c.notebook.cells[1].outputs[-1].data for c in chapters] == [True] * 3


def test_a_kernel_that_dies_is_named_in_one_line(toy):
    write_notebook(toy, "01_a", "import os; os._exit(1)")
    with pytest.raises(BuildError, match=r"^notebooks/01_a.ipynb failed: its kernel died.*out$"):
        build(toy)


@pytest.mark.parametrize(
    ("cores", "gigabytes", "jobs"), [(1, 2, 1), (4, 16, 4), (16, 2.5, 2), (4, 0.1, 1), (64, 99, 8)]
)
def test_the_jobs_fit_the_cores_and_the_memory(monkeypatch, cores, gigabytes, jobs):
    monkeypatch.setattr(runner, "cores", lambda: cores)
    monkeypatch.setattr(runner, "memory", lambda: int(gigabytes * 1e9))
    assert runner.default_jobs() == jobs


def test_no_jobs_are_refused(toy):
    with pytest.raises(InputError, match="jobs must be 1 or more"):
        build(toy, jobs=0)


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
