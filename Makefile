PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, which should not each compile the package.
unexport PYTHONDONTWRITEBYTECODE

# Many tests wait on servers, so three processes keep even two cores busier than two do.
IN_PARALLEL := -n 3 --dist worksteal
QUICK := tests/feeds tests/portfolio tests/models/test_reference.py tests/models/distributions tests/models/year_loss

.PHONY: demo test quick test-lowest test-programs format lint docs site install bench

demo: install
	$(BIN)/catrisk demo

install: .venv/installed

test:
	$(MAKE) --jobs 2 test-programs lint site
	$(BIN)/pytest $(IN_PARALLEL)

# The tests that need no server, browser or second process.
quick: lint
	$(BIN)/pytest $(IN_PARALLEL) -q $(QUICK)

# The tests on the oldest version of each library that pyproject.toml allows.
test-lowest: test-programs
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip compile --quiet --resolution lowest-direct --no-deps pyproject.toml -o .venv-lowest/lowest.txt
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --constraint .venv-lowest/lowest.txt --editable '.[dev]'
	.venv-lowest/bin/pytest $(IN_PARALLEL)

# Tests that need one of these skip without it, and say so.
test-programs:
	@missing=$$(for name in chromium docker-compose nginx pgbouncer redis-server; do \
		PATH=$$PATH:/usr/sbin command -v $$name >/dev/null || echo $$name; done; \
		command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || echo postgresql); \
	if [ -n "$$missing" ] && [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $$missing >/dev/null; \
	elif [ -n "$$missing" ]; then echo "Some tests will skip until you install:" $$missing; fi

format: .venv/installed-dev
	$(BIN)/ruff check --fix --quiet --exit-zero .
	$(BIN)/ruff format .

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Writes the generated reference pages again, and builds the manual into site/.
docs: .venv/installed-dev
	$(BIN)/python -m tools.reference
	$(MAKE) site

site: .venv/installed-dev
	$(BIN)/mkdocs build --strict

bench: .venv/installed-peers
	$(BIN)/python -m benchmarks $(ROWS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("catrisk needs Python 3.11 or later; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed

.venv/installed-peers: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,peers]'
	@touch $@ .venv/installed-dev .venv/installed
