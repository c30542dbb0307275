# Unless PYTHON is given, another installed version stands in for a python3 that the pins have no wheels for.
OR_ANOTHER := $(if $(PYTHON),,--or-another)
PYTHON ?= python3
BIN := .venv/bin
PORT ?= 8000
SEASONS ?= 60
STEPS ?= 100

.PHONY: run test quick lint seasons mutants bench load soak screenshots

run: .venv/runtime
	$(BIN)/forecast-portal serve --demo --port $(PORT)

test: .venv/development
	$(BIN)/pytest --numprocesses=2 --dist=loadscope --no-loadscope-reorder $(ARGS)

quick: .venv/development
	SEASONS=1 STEPS=10 $(BIN)/pytest -p tests.quick --numprocesses=2 --dist=loadscope --no-loadscope-reorder --durations=5 --durations-min=5 $(ARGS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/djlint templates --check --lint
	$(BIN)/mypy
	$(BIN)/lint-imports

seasons: .venv/development
	SEASONS=$(SEASONS) STEPS=$(STEPS) $(BIN)/pytest --numprocesses=2 tests/seasons $(ARGS)

mutants: .venv/development
	$(BIN)/python -m tools.mutants $(ARGS)

bench: .venv/development
	$(BIN)/python -m benchmarks $(ARGS)

load: .venv/development
	$(BIN)/python -m benchmarks.load $(ARGS)

soak: .venv/development
	$(BIN)/python -m benchmarks.soak $(ARGS)

screenshots: .venv/development
	$(BIN)/python -m tools.screenshots

.venv/runtime: requirements.txt pyproject.toml
	@python=$$($(PYTHON) tools/python_versions.py $(OR_ANOTHER) $(PYTHON)) && "$$python" -m venv .venv
	@# An earlier .venv keeps the Python that it was made with.
	@$(PYTHON) tools/python_versions.py $(BIN)/python >/dev/null
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement requirements.txt --editable .
	@touch $@

.venv/development: .venv/runtime requirements-s3.txt requirements-dev.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement requirements-dev.txt
	@touch $@
