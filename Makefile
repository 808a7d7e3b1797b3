PYTHON ?= python3
BIN := .venv/bin
# Each test process has a core to itself, so threads in the linear algebra would only fight over it.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1

.PHONY: demo test contract lint bench

demo: .venv/installed
	$(BIN)/flexdesign design scenarios/help_desk.toml

# Work stealing gives each process one unbroken run of tests, and splits a run only when another process is idle. So
# a module's fixtures are mostly built once, and two processes seldom compile the same kernel at the same time.
test: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal

# The tests run the first few of these scenarios.
contract: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/python -m tests.contract

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-peers
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
