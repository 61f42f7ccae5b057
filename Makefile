PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist worksteal
BENCH ?= wire gateway cpu footprint month reports trends page_load response plants field accuracy savings fleet

# Tests and benchmarks start pumpd often, and must not time its compiling.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long lint bench mutants deb

demo: $(VENV)/installed
	$(BIN)/pumpd demo

test: $(VENV)/installed-dev
	$(PYTEST) -m "not long"

test-long: $(VENV)/installed-dev
	$(PYTEST) -m long

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-dev
	@for name in $(BENCH); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

mutants: $(VENV)/installed-mutants
	$(BIN)/python -m harness.mutants $(ONLY)

deb: | $(BIN)/pip
	config/debian/build $(BIN)/python

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pumpd needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/installed

$(VENV)/installed-mutants: $(VENV)/installed-dev
	$(BIN)/pip install -q -c constraints.txt -e '.[mutants]'
	touch $@
