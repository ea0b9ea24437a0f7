PYTHON ?= python3
BIN := .venv/bin
# The BLAS thread count changes the last bits, and tests run side by side.
export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo test lint format validate bench

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("dmftd needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[server,plot,web,pandas]'
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable '.[server,plot,web,pandas,postgres,dask,dev]'
	touch $@

# The paper's Fig. 1, in a store of its own that is removed afterwards.
demo: install
	@data=$$(mktemp -d) && trap 'rm -rf "$$data"' EXIT && set -x && \
	DMFTD_SERVER= DMFTD_DATABASE= $(BIN)/dmftd run examples/fig1.toml --data "$$data"

# Files go in their own order: by number of tests, the few slow ones would start last.
# make test ARGS="tests/physics -k lattice"
test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PYTHON=$(PYTHON) proto/generate.sh --check

format: .venv/installed-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# The slow tests, and the physics checks with each value beside its reference. ARGS names checks.
validate: .venv/installed-dev
	$(if $(ARGS),,$(BIN)/pytest -n 2 -m slow)
	$(BIN)/python -m validation $(ARGS)

# make bench ARGS="solve loop"; see docs/performance.md.
bench: install
	$(BIN)/python -m benchmarks.speed $(ARGS)
