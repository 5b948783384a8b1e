"""Each chapter runs by itself, as a reader would run it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat

from drinkdyn.compendium.location import installed
from drinkdyn.compendium.runner import ENVIRONMENT


def papermill(notebook, out, cwd, *options):
    command = [sys.executable, "-m", "papermill", str(notebook), str(out), *options]
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | ENVIRONMENT, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, f"{notebook.name}: {done.stderr[-2000:]}"
    return nbformat.writes(nbformat.read(out, as_version=4))


def test_every_download_runs_to_its_end_anywhere_with_another_parameter(built, tmp_path):
    downloads = {path.name: path for path in built.glob("stage/downloads/notebooks/*.ipynb")}
    assert downloads.keys() == {path.name for path in installed().glob("notebooks/*.ipynb")}

    def run(name):
        has_beta = '"beta = ' in downloads[name].read_text(encoding="utf-8")
        change = ("beta", "1.1") if has_beta else ("seed", "7")
        return papermill(downloads[name], tmp_path / name, tmp_path, "-p", *change)

    with ThreadPoolExecutor(min(os.cpu_count(), 8)) as pool:
        executed = dict(zip(downloads, pool.map(run, downloads), strict=True))
    assert "Does not apply" in executed["02_relapse_and_tipping.ipynb"]
    assert [name for name, text in executed.items() if "The book expects" in text] == []


def test_a_student_copy_runs_from_the_root_without_its_solutions(built, tmp_path):
    notebook = built / "students/01_drinking_as_contagion.ipynb"
    text = papermill(notebook, tmp_path / "out.ipynb", installed())
    assert "Exercise (easy)" in text and '"solution"' not in text
