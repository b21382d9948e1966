# Each target sets up .venv first, so Python and make are all that a machine needs.
PYTHON ?= python3
EXTRAS ?= dev
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Most of pip's time goes on bytecode, which it makes on one core and for the libraries' tests too.
BYTECODE ?= $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib || true

.PHONY: app run today test test-slow test-all test-lowest lint benchmark

run: .venv/installed
	$(BIN)/sellby compare $(ARGS)

# The first list of a synthetic shop, whose files and book are made under outputs/.
today: .venv/installed outputs/sample/sales.csv
	cd outputs/sample && ../../$(BIN)/sellby today shop=book sales=sales.csv \
		catalogue=catalogue.csv stock=stock.csv country=GB date=2025-07-07 hydra.run.dir=list $(ARGS)

outputs/sample/sales.csv: | .venv/installed
	$(BIN)/python -m sim.retail.synthetic outputs/sample

app: .venv/installed-app
	$(BIN)/sellby app $(ARGS)

test: .venv/installed-$(EXTRAS)
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow" $(ARGS)

# Long statistical runs, whole commands and journeys in the browser.
test-slow: .venv/installed-$(EXTRAS)
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m slow $(ARGS)

test-all: test test-slow

# In an environment of its own, with each library that pyproject.toml names at its floor.
test-lowest: .venv/installed-uv-tool
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile --quiet --python .venv-lowest --resolution lowest-direct \
		--extra app --extra gym --output-file .venv-lowest/floors.txt pyproject.toml
	$(BIN)/uv pip install --quiet --python .venv-lowest --constraints .venv-lowest/floors.txt \
		--editable '.[dev]'
	.venv-lowest/bin/python -m pytest -q -n 2 --dist worksteal $(ARGS)

lint: .venv/installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

.venv/created:
	$(PYTHON) -m venv .venv
	@touch $@

.venv/installed-uv-tool: .venv/created
	$(INSTALL) uv
	@touch $@

.venv/installed: pyproject.toml .venv/created
	$(INSTALL) --editable .
	@$(BYTECODE)
	@touch $@

.venv/installed-%: pyproject.toml .venv/created
	$(INSTALL) --editable '.[$*]'
	@$(BYTECODE)
	@touch $@ .venv/installed
