# `make book` and `make test` set up .venv by themselves. Choose its Python with PYTHON=python3.13.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY := .venv/ready

.PHONY: book pdf test lint bench lab lock

book: $(READY)
	$(BIN)/python -m drinkdyn build

pdf: $(READY)
	$(BIN)/python -m drinkdyn build --pdf

test: $(READY)
	$(BIN)/python -m pytest

lint: $(READY)
	$(BIN)/python -m ruff check
	$(BIN)/python -m ruff format --check
	$(BIN)/python -m mypy

bench: $(READY)
	$(BIN)/python -m pytest -o addopts=--import-mode=importlib -s tests/benchmarks

lab: $(READY)
	$(BIN)/python -m jupyterlab notebooks

lock: $(READY)
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--generate-hashes --custom-compile-command "make lock" -o requirements.txt

# uv installs the lock ten times as fast as pip, but does not read pip's settings: hence the fallback.
$(READY): requirements.txt pyproject.toml
	$(PYTHON) -c "import sys; sys.exit('Python 3.11 or later is needed' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python .venv --compile-bytecode -r requirements.txt \
		|| $(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -c "open('$(READY)', 'w').close()"
