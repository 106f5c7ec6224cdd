PYTHON ?= python3
BIN := .venv/bin
# Byte-compiling every dependency takes longer than installing them; Python does it on first use.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable

unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench

demo: .venv/with-product
	$(BIN)/gridrisk assess rts-gmlc --rules planning

test: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	if [ -x $(BIN)/biome ]; then $(BIN)/biome ci --error-on-warnings; else echo "Biome has no wheel for this platform, so the report's script is not linted."; fi

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-product: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/with-dev .venv/with-bench: .venv/with-%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
