PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench check-install clean

demo: .venv/.plain
	mkdir -p build
	$(BIN)/mtrate generate quick -o build/quick.h5 --overwrite
	$(BIN)/mtrate validate build/quick.h5 --samples 300
	$(BIN)/mtrate rate build/quick.h5 --rho0 1e-5 --T0 2e4 --dphi 3e12 --q 1 --period-days 0.4

test: .venv/.dev
	$(BIN)/pytest -n 3 --dist loadscope

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/fortitude check

bench: .venv/.dev
	mkdir -p build
	$(BIN)/python benchmarks/solver.py build/default.h5
	$(BIN)/python benchmarks/lookups.py build/default.h5
	$(BIN)/python benchmarks/hook.py build/default.h5

check-install: .venv/.dev
	.ci/check-install wheel sdist git

clean:
	rm -rf build dist fortran_stub/build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[plot]"
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.plain
