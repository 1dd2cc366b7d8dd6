PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
PINNED := --quiet --constraint constraints.txt
# uv is several times quicker, but does not read pip's settings, which a private index may need.
install = $(BIN)/uv pip install --python $(BIN)/python $(PINNED) $(1) \
	|| $(BIN)/python -m pip install $(PINNED) $(1)

.PHONY: demo test pytest test-lowest lint bench openapi constraints

demo: $(VENV)/installed
	$(BIN)/fleetbid demo $(ARGS)

test:
	@$(MAKE) --no-print-directory --jobs 2 lint pytest

# The tests start many processes, and each would otherwise compile the same source.
pytest: export PYTHONDONTWRITEBYTECODE :=
pytest: $(VENV)/installed-dev
	$(BIN)/python -m tests.warm_up
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# The lowest version of each dependency that pyproject.toml allows, with today's test tools.
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
		--output-file $(LOWEST)/versions.txt pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python \
		--constraint $(LOWEST)/versions.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/installed-dev node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	npm run --silent lint

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

openapi: $(VENV)/installed-dev
	$(BIN)/python -m tests.compatibility.contract

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev --output-file constraints.txt $(ARGS) pyproject.toml

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --silent --no-audit --no-fund

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fleetbid needs Python 3.11+")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing fleetbid into $(VENV)."
	$(call install,--editable .)
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,--editable '.[dev]')
	@touch $@ $(VENV)/installed
