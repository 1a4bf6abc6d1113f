PYTHON ?= python3
BIN := .venv/bin
# `make demo PINS=` takes the newest versions, for a Python that the pinned ones do not support.
PINS ?= --constraint constraints.txt
PYTEST := $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-fast lint system-packages constraints

demo: .venv/installed
	$(BIN)/nightflow demo

test: .venv/installed-dev system-packages
	$(PYTEST)

test-fast: .venv/installed-dev
	$(PYTEST) -m 'not server and not browser and not slow'

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

system-packages:
	sh tests/install-system-packages.sh

# Pins the newest versions. Run it with the oldest Python that is supported.
constraints:
	$(PYTHON) -m venv --clear build/newest
	build/newest/bin/pip install --quiet --editable '.[dev]'
	grep -e '^#' -e ';' constraints.txt > build/constraints.txt
	build/newest/bin/pip list --format freeze \
		--exclude nightflow --exclude pip --exclude setuptools >> build/constraints.txt
	mv build/constraints.txt constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet $(PINS) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet $(PINS) --editable '.[dev]'
	touch $@ .venv/installed
