PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test lint servers clean

demo: $(VENV)/runtime $(VENV)/kernels  ## The whole service on a simulated market
	$(BIN)/volspan demo

test: $(VENV)/dev $(VENV)/kernels  ## Every test. Those that lack a server skip and say so
	$(BIN)/pytest

lint: $(VENV)/dev  ## ruff on all code, strict mypy on the source, and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

servers:  ## Install Kafka, Prometheus, Alertmanager, Chromium and Compose; the tests start them
	tests/servers/install

clean:  ## Remove compiled kernels and other caches
	find monitor connectors tests benchmarks -name __pycache__ -prune -exec rm -r {} +

$(VENV)/runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# Numba keeps a compiled kernel even when one that it calls, in another file, has changed.
$(VENV)/kernels: $(shell find monitor/method monitor/live -name '*.py') | $(VENV)/runtime
	find monitor -name '*.nb[ic]' -delete
	touch $@

$(VENV)/dev: $(VENV)/runtime
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
