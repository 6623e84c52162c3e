PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin

.PHONY: demo test studies data docs notebooks

demo: $(VENV)/.installed
	$(BIN)/bayescr demo

test: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --cache-dir $(VENV)/mypy-cache
	$(BIN)/pytest -n $(WORKERS) --dist loadfile --durations=9

studies: $(VENV)/.installed-dev
	$(BIN)/pytest -n $(WORKERS) --durations=9 -m study

data: $(VENV)/.installed
	PYTHONPATH=tests $(BIN)/python -m support.public_data

docs: $(VENV)/.installed-docs
	rm -rf build/docs docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs

notebooks: $(VENV)/.installed-dev
	$(BIN)/pytest -n $(WORKERS) --durations=9 -m notebook tests/test_notebooks.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayescr needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.installed
