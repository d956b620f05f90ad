PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt -e

.PHONY: demo test lowest lint docs bench

demo: $(VENV)/.agents
	$(BIN)/python examples/train_ppo.py

# The tests start many processes, and without bytecode each takes a second longer.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2

# Each ">=" of the dependencies and the users' extras becomes "==". constraints.txt sets torch.
lowest:
	mkdir -p build
	sed -n '/^dependencies/,/^video/p' pyproject.toml | grep -oE '"[^" ]+>=[0-9.]+' \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' | grep -v '^torch=' > build/lowest.txt
	PIP_CONSTRAINT="$$PIP_CONSTRAINT $(CURDIR)/build/lowest.txt" $(MAKE) test VENV=build/lowest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open site/index.html"

bench: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python tests/bench/speed.py
	OMP_NUM_THREADS=1 $(BIN)/python tests/bench/loading.py
	OMP_NUM_THREADS=1 $(BIN)/python tests/bench/quality.py
	OMP_NUM_THREADS=1 $(BIN)/python tests/bench/downlink.py brute_force goals times

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.agents $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
