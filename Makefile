PYTHON ?= python3
BIN := .venv/bin
INSTALLER ?= $(BIN)/pip
SOURCE := desk drills worker.py hosting workflows activities store playbook verifier
# The rules, the steps without a server, what releases hold us to, and one recorded default played to its end.
QUICK := tests/playbook tests/activities --ignore tests/activities/outside tests/workflows/test_in_sight.py \
	tests/upgrades/test_surface.py tests/upgrades/test_upgrades.py

SEEDS ?= 200

.PHONY: install demo drill test test-quick lint simulate benchmarks fixtures

install: .venv/installed

.venv/tools: EXTRAS := [dev]
.venv/installed .venv/tools: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALLER) install --quiet --constraint constraints.txt --editable '.$(EXTRAS)'
	$(BIN)/python -m compileall -q $(SOURCE)
	touch .venv/installed $@

demo: install
	$(BIN)/dmp demo

drill: install
	rm -rf drill-output/nasdaq-2018
	$(BIN)/dmp drill run nasdaq-2018 --out drill-output/nasdaq-2018

test: .venv/tools
	$(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder

test-quick: .venv/tools
	$(BIN)/pytest --quiet --exitfirst --numprocesses logical --dist loadfile $(QUICK)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

simulate: .venv/tools
	$(BIN)/python -m tests.simulation --seeds $(SEEDS)

benchmarks: .venv/tools
	for name in drills what_if console watchers; do $(BIN)/python -m benchmarks.$$name; done

fixtures: .venv/tools
	$(BIN)/python -m tests.upgrades.record
