# Each target sets up what it needs in .venv, from Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint envs/constraints.txt
# Every job starts a new Python, which is slow without cached bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-cluster

demo: install
	$(BIN)/linkwise demo --out demo

install: .venv/installed

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

# Only on a disposable machine: this installs and starts SLURM, as root.
# `make test-cluster ONLY="not demo"` leaves out the long test.
test-cluster: .venv/installed-test
	tests/cluster/with_slurm.sh $(BIN)/pytest -m cluster -k "$(ONLY)" tests/cluster

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Linkwise needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml envs/constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/installed-test: pyproject.toml envs/constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[test]'
	@touch $@ .venv/installed
