PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PEERS := .venv-peers
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt
# Only what is used gets compiled, and that once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo servers test test-long lint platforms benchmark

demo: $(VENV)/.run
	$(BIN)/soildaq demo

servers:
	@sh tests/support/install-servers.sh

test: $(VENV)/.dev servers
	$(BIN)/pytest --numprocesses 4 --dist worksteal

test-long: $(VENV)/.dev servers
	$(BIN)/pytest --numprocesses 2 -m long

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/biome check --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports

platforms: $(VENV)/.dev
	@sh tests/support/install-servers.sh mmdebstrap:mmdebstrap qemu-aarch64-static:qemu-user-static
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/pytest --verbose --durations 5 -m platforms tests/platforms

benchmark: $(VENV)/.dev
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet qcodes unsatfit
	$(BIN)/python -m benchmarks.speed --peer $(PEERS)/bin/python
	$(BIN)/python benchmarks/retention.py --peer $(PEERS)/bin/python

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("soildaq needs Python 3.11 or later. Name one, as in: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Downloading and installing soildaq's libraries into $(VENV). This takes a minute or two, once."
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Downloading and installing the libraries and the test tools into $(VENV). This takes a few minutes, once."
	@$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.run
