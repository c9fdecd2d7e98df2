PYTHON ?= python3
BIN := .venv/bin
# Without cached bytecode, each worker that a test starts would compile every library again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-lowest lint

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/ffiec-tobit demo

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadscope

test-lowest: .venv/.installed-dev
	$(BIN)/python tools/check_lowest_versions.py

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed
