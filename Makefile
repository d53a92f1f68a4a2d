# Each target sets up what it needs. Pass flags to the exchange as ARGS="--scenario 2020-03-09".
PYTHON ?= python3
VENV ?= .venv
# One more than the cores, as many tests wait on a server.
WORKERS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# The tests start many processes, and with no bytecode each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run fast test lint test-wheel bench fuzz clean
.PHONY: soak fix-soak ilink-soak mdp-day drill-soak rules-soak mutation certify-faulty

run: $(VENV)/installed
	$(BIN)/limitdown serve $(ARGS)

# Compiles the hot path into the same environment. It takes a few minutes, and lasts until the
# source changes: then `make run` goes back to the plain source.
fast: $(VENV)/installed
	$(INSTALL) .
	touch $(VENV)/compiled
	$(BIN)/limitdown --version

test: $(VENV)/installed-test
	PYTHONPATH=$(CURDIR) $(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal -m "not compiled" $(ARGS)

# 90 days of a permanent venue, unbroken and then with 1,000 kills; see docs/operations.md.
soak: $(VENV)/installed-test
	PYTHONPATH=$(CURDIR) $(BIN)/python -m tests.soak.run $(ARGS)

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Two long checks of the rules, which docs/rule-checks.md describes.
rules-soak: $(VENV)/installed-test
	$(BIN)/python -m tests.exchange.engine.second_model.soak $(ARGS)

mutation: $(VENV)/installed-test
	$(INSTALL) --editable ".[mutation]"
	$(BIN)/python -m tests.mutation.run $(ARGS)

# Every generated faulty client through a certification run, in each dialect or those in ARGS.
certify-faulty: $(VENV)/installed-test
	$(BIN)/python -m tests.limitdown.certification.family $(ARGS)

# The same suite against the compiled wheel, installed outside the checkout.
test-wheel:
	PYTHON=$(PYTHON) .ci/test-wheel --numprocesses $(WORKERS) --dist worksteal $(ARGS)

# A QuickFIX client is cut off 200 times while its orders fill. It takes about five minutes.
fix-soak: $(VENV)/installed-test
	FIX_SOAK_CUTS=200 PYTHONPATH=$(CURDIR) $(BIN)/pytest -s tests/gateway/fix/test_soak.py $(ARGS)

# sbedecoder reads a whole day of the MDP feeds, and a lossy handler eight mornings. It needs ../shared.
mdp-day: $(VENV)/installed-test
	MDP_WHOLE_DAY=1 PYTHONPATH=$(CURDIR) $(BIN)/pytest -s tests/gateway/mdp -k "sbedecoder or late_handler"

ilink-soak: $(VENV)/installed-test
	ILINK_KILLS=50 PYTHONPATH=$(CURDIR) $(BIN)/pytest tests/gateway/ilink/test_restarts.py -k killed

# Ten minutes for each reader, or FUZZ="scenario bars" FUZZ_SECONDS=60. A finding stops it.
FUZZ ?= $(basename $(notdir $(wildcard fuzz/*.py)))
FUZZ_SECONDS ?= 600
fuzz: $(VENV)/installed-test
	$(INSTALL) --editable ".[fuzz]"
	for each in $(FUZZ); do \
		PYTHONPATH=$(CURDIR) $(BIN)/python -m fuzz.$$each -max_total_time=$(FUZZ_SECONDS) || exit; \
	done

drill-soak: $(VENV)/installed-test
	DRILL_SEEDS=10 PYTHONPATH=$(CURDIR) $(BIN)/pytest --numprocesses $(WORKERS) tests/limitdown/training/test_gaming.py
	STORY_SEEDS=3 PYTHONPATH=$(CURDIR) $(BIN)/pytest --numprocesses $(WORKERS) tests/exchange/simulation/test_stories.py

# The replay's peers need older libraries than constraints.txt has, so they get an environment of
# their own, with only themselves and the readers pinned.
bench:
	$(PYTHON) -m venv $(VENV)-bench
	$(VENV)-bench/bin/python -m pip install --quiet --constraint constraints.txt ".[bench,mbo]"
	$(PYTHON) -m venv $(VENV)-peers
	-$(VENV)-peers/bin/python -m pip install --quiet \
		$$(grep -E '^(hftbacktest|nautilus_trader|databento-dbn|zstandard)==' constraints.txt)
	PEERS_PYTHON=$(VENV)-peers/bin/python $(VENV)-bench/bin/python benchmarks/all.py

clean:
	rm -rf $(VENV) $(VENV)-bench $(VENV)-peers build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("limitdown needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# An editable install follows the source. A compiled one is a copy, so any edit outdates it.
COPIED := $(if $(wildcard $(VENV)/compiled),$(shell \
	find exchange gateway limitdown config -type f -not -path '*/__pycache__/*'))

$(VENV)/installed: pyproject.toml constraints.txt setup.py $(COPIED) | $(BIN)/python
	$(INSTALL) --editable .
	rm -f $(VENV)/compiled
	touch $@

$(VENV)/installed-test: pyproject.toml constraints.txt setup.py $(COPIED) | $(BIN)/python
	$(INSTALL) --editable ".[test,lint,mbo,dask,frames]"
	rm -f $(VENV)/compiled
	touch $@ $(VENV)/installed
