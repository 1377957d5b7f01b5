PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PACKAGING := settings.ini setup.py constraints.txt

.PHONY: demo test lint lab nb experiments bench docs

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.demo: $(PACKAGING) | $(BIN)/python
	$(INSTALL) -e '.[demo]'
	@touch $@

.venv/.dev: $(PACKAGING) | $(BIN)/python
	$(INSTALL) -e '.[demo,tire,cluster,dev]'
	@touch $@

.venv/.lab: .venv/.dev
	$(INSTALL) -e '.[lab]'
	@touch $@

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python tools/export.py --check

test: lint
	$(BIN)/pytest -n 2 --dist worksteal

lab: .venv/.lab
	$(BIN)/jupyter lab nbs

nb: .venv/.dev
	$(BIN)/python tools/refresh.py $(NB)
