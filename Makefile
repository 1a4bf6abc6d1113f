PYTHON ?= python3
BIN := .venv/bin
# `make demo PINS=` takes the newest versions, for a Python that the pinned ones do not support.
PINS ?= --constraint constraints.txt
WORKERS ?= 2
IN_PARALLEL := -n $(WORKERS) --dist loadfile --no-loadscope-reorder
PYTEST := $(BIN)/pytest $(IN_PARALLEL)

FAST := -m 'not server and not browser and not slow'
# Where the environments for other versions are kept.
ENVS ?= build
NEWEST_PYTHON := 3.14

.PHONY: install demo test test-fast test-lowest test-newest-python lint system-packages checkers constraints

demo: .venv/installed
	$(BIN)/nightflow demo

install: .venv/installed

test: .venv/installed-dev system-packages
	$(PYTEST)

test-fast: .venv/installed-dev
	$(PYTEST) $(FAST)

# The lowest versions that pyproject.toml allows for the product; the test tools are the newest.
test-lowest:
	$(PYTHON) -m venv --clear $(ENVS)/lowest
	$(ENVS)/lowest/bin/pip install --quiet uv
	$(ENVS)/lowest/bin/uv pip install --quiet --python $(ENVS)/lowest --editable '.[dev]'
	$(ENVS)/lowest/bin/uv pip install --quiet --python $(ENVS)/lowest \
		--upgrade --resolution lowest-direct --editable .
	$(ENVS)/lowest/bin/pytest $(IN_PARALLEL) $(FAST)

test-newest-python: $(ENVS)/python$(NEWEST_PYTHON)/bin/python
	$< -m pip install --quiet $(PINS) --editable '.[dev]'
	$< -m pytest $(IN_PARALLEL) $(FAST)

$(ENVS)/python$(NEWEST_PYTHON)/bin/python:
	micromamba create --quiet --yes --prefix $(abspath $(ENVS))/python$(NEWEST_PYTHON) \
		--channel conda-forge python=$(NEWEST_PYTHON) pip

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

system-packages:
	sh tests/install-system-packages.sh

checkers:
	sh tests/install-checkers.sh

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
