# Each target sets up what it needs in $(VENV), at the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# The test tools are byte-compiled as they are used, which is quicker than all at once, but only if the result is kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs ochre

# The main job. Pass options as in: make run ARGS="--data my-downloads"
run: $(VENV)/.base
	$(BIN)/codwell run $(ARGS)

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	PATH="$(abspath $(BIN)):$$PATH" .ci/mypy

# The manual, in site/. A broken link or anchor fails it.
docs: $(VENV)/.dev
	$(BIN)/python -m mkdocs build --strict

# OCHRE needs NumPy 1, so it gets a Python of its own, in the folder where `codwell compare --plant ochre` looks.
ochre: .venv-ochre/.done

.venv-ochre/.done: constraints-ochre.txt
	@echo "Installing OCHRE into .venv-ochre; this takes a minute or two, once."
	$(PYTHON) -m venv .venv-ochre
	.venv-ochre/bin/python -m pip install --quiet --disable-pip-version-check --constraint $< ochre-nrel
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "codwell needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing codwell into $(VENV); this takes a minute or two, once."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing codwell and its test tools into $(VENV); this takes a few minutes, once."
	$(INSTALL) --no-compile --editable '.[rl,rllib,test,lint,docs]'
	@touch $@ $(VENV)/.base
