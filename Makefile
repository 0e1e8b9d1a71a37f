# Each target installs what it needs into $(VENV) first. ARGS goes to pytest or to the benchmarks.
PYTHON ?= python3
VENV ?= .venv
BIN := "$(abspath $(VENV))/bin"
TREE := build/tree

.PHONY: demo test lint bench

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest $(ARGS)

# mypy and import-linter read folders, so they get a copy of the source laid out as it is installed.
lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)
	cp -R modelbridge $(TREE)/glenewton && cp -R solvers plugins $(TREE)/glenewton && cp -R hook $(TREE)/_glenewton_hook
	cd $(TREE) && $(BIN)/mypy --config-file "$(CURDIR)/pyproject.toml" --cache-dir ../mypy -p glenewton -p _glenewton_hook
	cd $(TREE) && $(BIN)/lint-imports --no-cache "$(CURDIR)/pyproject.toml"

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml setup.py hook/glenewton.pth | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml setup.py hook/glenewton.pth | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
