PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := HATCH_BUILD_NO_HOOKS=1 $(BIN)/pip install --quiet $(PIP_FLAGS) --editable
# The tests keep every core busy, so further threads of BLAS would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest \
    --numprocesses=auto --dist=loadfile --no-loadscope-reorder --durations=20

# Without bytecode, each of the tests' processes would compile the sources anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-system test-all lint kernels servers newest clean

demo: kernels  ## The whole service on a simulated market
	$(BIN)/volspan demo

test: $(VENV)/dev kernels  ## The tests that need no server, browser or build
	$(PYTEST) -m "not system"

test-system: $(VENV)/dev kernels  ## The other tests, which mostly wait
	$(PYTEST) -m system --numprocesses=4

test-all: $(VENV)/dev kernels  ## Every test. Those that lack a server skip and say so
	$(PYTEST)

lint: $(VENV)/dev  ## ruff on all code, strict mypy on the source, and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(VENV)/runtime  ## Compile what has changed. The first time takes a minute or two
	$(BIN)/python -m monitor.cli.precompile

newest:  ## Install for the newest Python, which micromamba fetches, and run the commands
	test -x .servers/python/bin/python || \
	    micromamba create --quiet --yes --prefix "$(CURDIR)/.servers/python" -c conda-forge python
	.servers/python/bin/python -m benchmarks.first_run

servers:  ## Install Kafka, Prometheus, Alertmanager, two browsers and Compose; the tests start them
	tests/servers/install

clean:  ## Remove compiled kernels and other caches
	find monitor connectors tests benchmarks -name __pycache__ -prune -exec rm -r {} +

$(VENV)/runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/dev: $(VENV)/runtime
	$(INSTALL) '.[dev]'
	touch $@
