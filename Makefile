PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint defects bench clean

run: $(VENV)/.installed
	$(BIN)/hil run

test: $(VENV)/.installed-test
	$(BIN)/pytest -n 3 -rfEs

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

defects: $(VENV)/.installed
	$(BIN)/hil sim defects

# Each exits 1 on a miss, and the rest still run. The last two take about half an hour.
bench: $(VENV)/.installed-bench
	@status=0; for name in bench_time simulator overhead scale memory; do \
		echo "== $$name"; $(BIN)/python benchmarks/$$name.py || status=1; \
	done; exit $$status

clean:
	rm -rf $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[$*]'
	touch $@
