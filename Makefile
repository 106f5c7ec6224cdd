PYTHON ?= python3
BIN := .venv/bin
# Byte-compiling every dependency takes longer than installing them; Python does it on first use.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal

unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint planning-kernels paper-kernels bench

demo: .venv/with-product
	$(BIN)/gridrisk assess rts-gmlc --rules planning

# The solvers are compiled beside the linters, or each test process would do it for itself.
test: .venv/with-dev
	$(MAKE) --no-print-directory --jobs 2 planning-kernels lint paper-kernels
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

planning-kernels: .venv/with-dev
	$(BIN)/python -c 'import gridrisk; gridrisk.assess("rbts", rules="planning", budget=300, samples=50, workers=1, quiet=True)'

paper-kernels: .venv/with-dev
	$(BIN)/python -c 'import gridrisk; gridrisk.rank("rbts", workers=1, quiet=True); gridrisk.rank("rts-gmlc", hours="1-16", workers=1, quiet=True)'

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
