PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
STUDIES = $(filter-out aggregation_references bench sources,$(basename $(notdir $(wildcard validation/[a-z]*.py))))

.PHONY: demo docs test lint validate bench

demo: $(VENV)/.has-base
	$(BIN)/lossmodels demo --out out/demo

# The pages' code runs again only if something has changed since the last test or build.
docs: $(VENV)/.has-docs
	rm -rf out/site
	$(BIN)/python -m sphinx -q -W -E -j auto -c docs/_site -d build/doctrees . out/site
	@echo "Open out/site/index.html"

test: $(VENV)/.has-dev
	$(BIN)/pytest -n auto --dist worksteal $(TESTS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Two studies run at a time, since some use only one core. Every study runs, even after one has missed.
validate: $(VENV)/.has-dev
	@$(MAKE) --no-print-directory --keep-going --jobs=2 $(addprefix validate-,$(STUDIES))
	@echo "Every study met its figures. They are in out/validate."

validate-%: $(VENV)/.has-dev
	@mkdir -p out/validate; start=$$(date +%s); \
	$(BIN)/python -m validation.$* >out/validate/$*.txt 2>&1 || { cat out/validate/$*.txt; echo "MISSED $*"; exit 1; }; \
	echo "met $* in $$(($$(date +%s) - start)) s"

bench: $(VENV)/.has-bench
	$(BIN)/python -m validation.bench $(JOBS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.has-dev $(VENV)/.has-docs $(VENV)/.has-bench: $(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*,cluster]"
	touch $@
