PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test bench

demo: $(VENV)/.core
	$(BIN)/pushasep validate --p 0.7 --positions 0,1,2 --species 1,2,3 --t 1 --quadrature

test: $(VENV)/.test
	$(BIN)/pytest -q

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(SECTIONS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
