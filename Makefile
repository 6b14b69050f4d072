PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The install compiles the kernels from these, so a change to one installs again.
KERNEL_SOURCES := $(wildcard $(addprefix models/tjwatch_models/,*.py compiler/*.py kernels/*.py lifetime/*.py))

.PHONY: demo test lint bench deb clean

demo: $(VENV)/.has-base
	$(BIN)/tjwatch demo $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 $(ARGS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

deb: | $(BIN)/pip
	deploy/debian/build.sh $(BIN)/python dist

clean:
	rm -rf $(VENV) dist models/tjwatch_models/compiler/_kernels_*

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tjwatch needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

# mypy needs the optional libraries too.
$(VENV)/.has-lint: $(VENV)/.has-test

$(VENV)/.has-%: pyproject.toml $(KERNEL_SOURCES) | $(BIN)/pip
	@echo "Installing. Compiling the kernels takes about a minute, unless they are current."
	$(BIN)/pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	touch $@
