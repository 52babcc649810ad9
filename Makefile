PYTHON ?= python3
BIN := .venv/bin
# Python compiles the few files that are used when they are first imported.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
unexport PYTHONDONTWRITEBYTECODE
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 -rs

.PHONY: run test test-slow mutants lint bench docs

# make run ARGS="--sus 20 --loss 0.3"
run: .venv/has-product
	@$(BIN)/coalsense run $(ARGS)

test: .venv/has-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/has-dev
	$(PYTEST) -m slow

# make mutants ARGS="--seed 2 --all-tests"
mutants: .venv/has-dev
	$(BIN)/python -m tests.mutants $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# make bench ARGS="model sim"
bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ARGS)

docs: .venv/has-dev
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/notebook.py

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("coalsense needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/has-product: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) . --only-binary :all:
	@touch $@

.venv/has-%: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) '.[$*]'
	@touch $@ .venv/has-product
