PYTHON ?= python3
BIN := .venv/bin

# The install compiles nothing, so with this set each new process would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install run serve test test-quick test-deploy coverage test-lowest lint check-problems bench docs reference

install: .venv/.installed

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "an2c needs Python 3.11 or later; set PYTHON")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

# The rivals and the benchmarks' data have no wheel for some platforms; their tests are skipped there.
.venv/.developing: .venv/.installed
	$(BIN)/pip install --quiet --editable '.[test,lint,docs,pycutest]'
	-$(BIN)/pip install --quiet --only-binary galahad-optrove --editable '.[galahad]'
	-$(BIN)/pip install --quiet --only-binary casadi --editable '.[ipopt]'
	-$(BIN)/pip install --quiet --only-binary unopy --editable '.[uno]'
	-$(BIN)/pip install --quiet --only-binary casadi,scikit-learn,statsmodels --editable '.[bench]'
	@touch $@

run: install
	$(BIN)/an2c run examples/paper_grid.toml

serve: install
	$(BIN)/an2c serve

# Three at a time fill two cores, since many tests wait for other processes.
test: .venv/.developing
	$(BIN)/pytest -n 3

test-quick: .venv/.developing
	$(BIN)/pytest -n 2 -m 'not slow and not full'

# The Docker files in real containers. Each file of tests has a stack of its own, and mostly waits.
test-deploy: .venv/.developing
	$(BIN)/python -m tests.deploy.images
	$(BIN)/pytest -n 3 --timeout 900 tests/deploy

# The whole suite, with the branches taken in every process that it starts.
coverage: .venv/.developing
	$(BIN)/coverage erase
	-$(BIN)/coverage run -m pytest -n 3
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

# Every direct dependency at the lowest version that pyproject.toml allows. Two tools that the
# tests only call need a newer Click than the lowest Typer takes, so they come from outside.
test-lowest: .venv/.developing
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip compile --quiet --python $(BIN)/python --resolution lowest-direct --no-deps pyproject.toml -o .venv/lowest/pins.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest --constraint .venv/lowest/pins.txt --editable '.[test,docs]'
	ln -sf ../../bin/schemathesis ../../bin/check-jsonschema .venv/lowest/bin/
	.venv/lowest/bin/pytest -n 3

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-problems: .venv/.developing
	$(BIN)/pytest -m full

# The manual as a site, in build/manual. A broken link is an error.
docs: .venv/.developing
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/tools . build/manual
	@echo "Open build/manual/index.html"

# Rewrites docs/reference from the code.
reference: .venv/.developing
	$(BIN)/python -m docs.tools

# `make bench ONLY="evaluation sweep"` runs some of them.
bench: .venv/.developing
	$(BIN)/python -m benchmarks $(ONLY)
