PYTHON ?= python3
DATA ?= data
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: install demo test lint bench constraints

install: .venv/.dev

demo: .venv/.server
	$(BIN)/weakstrong demo

# Tests run side by side, so each keeps its numerical libraries to one thread. They start many
# processes, which cached bytecode makes quicker.
test: .venv/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
		$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.bench
	$(BIN)/python -m benchmarks --data "$(DATA)" $(ARGS)

# Pins what is installed now. Upgrade in .venv first.
constraints: .venv/.dev .venv/.bench
	$(BIN)/pip list --format=freeze --exclude weakstrong --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "needs Python 3.11+: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[$*]'
	touch $@
