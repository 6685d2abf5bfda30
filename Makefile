PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test real drills oldest newest lint docs wheel examples peers bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev,cluster]'
	touch $@

demo: install
	$(BIN)/railbench run quickstart

test: install
	$(BIN)/pytest -n 2 --dist worksteal -m "not real and not drill"

# Slow cases on the public data sets in ../shared/data; they skip without it.
real: install
	$(BIN)/pytest -n 2 --dist worksteal -m real

# The slow tests: clusters, kills, full disks, the browser, long searches and enumerations.
drills: install
	$(BIN)/pytest -n 2 --dist worksteal -m drill

# The tests on the least versions that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv .venv/oldest
	sed -nE 's/^    "(.+)>=([^,]+),.*/\1==\2/p' pyproject.toml > .venv/oldest/least.txt
	.venv/oldest/bin/pip install --quiet -c .venv/oldest/least.txt -e '.[dev]'
	.venv/oldest/bin/pytest -n 2 --dist worksteal -m "not real and not drill"

# As a user gets it today, with no constraints: `make newest PYTHON=python3.14`.
newest:
	$(PYTHON) -m venv --clear .venv/newest
	.venv/newest/bin/pip install --quiet .
	cd .venv/newest && bin/railbench run quickstart && bin/railbench report quickstart

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python docs/generate.py

wheel: install
	rm -rf dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

# Every bundled experiment in its reduced form, and the commands in the manual, from the wheel.
examples: wheel
	$(BIN)/python tests/from_wheel.py dist/*.whl

peers: .venv/peers/installed

.venv/peers/installed: .venv/installed benchmarks/peers.txt
	$(BIN)/pip install --quiet -c constraints.txt -e '.[bench]'
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/pip install --quiet -r benchmarks/peers.txt
	touch $@

# `make bench ONLY="gtfs delays"` replaces the rows of those scripts alone.
bench: peers
	$(BIN)/python benchmarks/everything.py $(ONLY)
