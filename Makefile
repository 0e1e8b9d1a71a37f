# Each target installs what it needs into $(VENV) first. ARGS goes to pytest or to the benchmarks.
PYTHON ?= python3
VENV ?= .venv
BIN := "$(abspath $(VENV))/bin"
TREE := build/tree

.PHONY: demo test links lint bench frameworks

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

# The kernels come first, or each of pytest's processes would compile them all.
test: $(VENV)/.installed-test
	$(BIN)/python -m glenewton compile
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow" $(ARGS)

# Editors, mypy and import-linter read folders. This lays out links to the source as it is installed.
links:
	rm -rf $(TREE) && mkdir -p $(TREE)/glenewton/plugins
	cd $(TREE) && ln -s ../../plugins/hook _glenewton_hook
	cd $(TREE)/glenewton && ln -s ../../../modelbridge/* ../../../solvers . && rm -f __pycache__
	cd $(TREE)/glenewton/plugins && ln -s ../../../../plugins/* . && rm -f __pycache__ hook

lint: $(VENV)/.installed-lint links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd $(TREE) && $(BIN)/lint-imports --no-cache "$(CURDIR)/pyproject.toml"

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

# This makes environments of its own.
frameworks:
	$(PYTHON) -m frameworks $(ARGS)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml setup.py plugins/hook/glenewton.pth | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml setup.py plugins/hook/glenewton.pth | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
