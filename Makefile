PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := $(sort $(shell find api bethe core expm generator truncation -name '*.py'))
KERNEL_TESTS := tests/core/test_pointers.py tests/engines/test_contract.py tests/expm tests/generator \
	tests/truncation tests/api/test_observables.py tests/api/test_stationary.py \
	tests/bethe/test_factorised.py tests/test_mpi.py

# Each of the two workers has one core, which the spinning threads of BLAS would take from the other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses 2 --dist worksteal

.PHONY: demo test checked lint bench docs pictures always

demo: $(VENV)/.core
	$(BIN)/pushasep validate --p 0.7 --positions 0,1,2 --species 1,2,3 --t 1 --quadrature

test: $(VENV)/.test
	$(PYTEST)

# No load or store of a kernel may leave its array. Such kernels have their own cache.
checked: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/checked-kernels \
		$(PYTEST) $(KERNEL_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p pushasep
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/.docs
	$(BIN)/python docs/pictures.py

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(SECTIONS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A strict editable install is a tree of links, which editors and mypy can follow. It has to be
# made again when a file comes or goes, and only then does this list change.
$(VENV)/.sources: always | $(BIN)/python
	@echo $(SOURCES) | cmp -s - $@ || echo $(SOURCES) > $@

$(VENV)/.core $(VENV)/.test $(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: pyproject.toml $(VENV)/.sources
	$(BIN)/python -m pip install --quiet --disable-pip-version-check \
		--config-settings editable_mode=strict --editable ".$(if $(filter core,$*),,[$*])"
	@touch $@
