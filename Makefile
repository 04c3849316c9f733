# Needs Python 3.11 or later. To choose one: make book PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

# Notebooks run two at a time, so each gets one thread of linear algebra.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1

.PHONY: book site test test-slow coq lab sync lint audit bench install clean

book: $(INSTALLED)
	$(BIN)/epiproof verify --json _build/claims.json --junit _build/claims.xml
	@$(MAKE) --no-print-directory site

site: $(INSTALLED)
	$(BIN)/python tools/website.py

test: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python -m pytest -n2 --dist loadscope -rfEs \
		--nbval --nbval-current-env --doctest-modules tests book src -m "not slow and not coq" $(ARGS)

test-slow: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python -m pytest -n2 --dist worksteal -rfEs tests -m "slow and not coq" $(ARGS)

coq: $(INSTALLED)
	$(BIN)/python tools/compile_theorems.py $(ARGS)
	$(ONE_THREAD) $(BIN)/python -m pytest -n2 --dist worksteal -rfEs tests -m coq

lab: $(INSTALLED)
	$(BIN)/python tools/lab.py $(ARGS)

sync: $(INSTALLED)
	$(BIN)/epiproof sync $(PAGES)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

audit: $(INSTALLED)
	$(BIN)/epiproof audit $(PAGES) $(ARGS)

bench: $(INSTALLED)
	$(BIN)/python benchmarks/run.py $(ARGS)

install: $(INSTALLED)

clean:
	rm -rf _build build dist

$(INSTALLED): requirements.txt pyproject.toml
	@test -x $(BIN)/pip || { \
		$(PYTHON) -c 'import sys; sys.exit("This needs Python 3.11 or later: pass PYTHON=..." if sys.version_info < (3, 11) else 0)' \
		&& $(PYTHON) -m venv .venv; }
	$(BIN)/python -m pip install --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m compileall -q src
	@touch $@
