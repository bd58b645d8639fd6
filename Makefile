PYTHON ?= python3

.PHONY: demo quick test test-all lint

demo: .venv/installed
	.venv/bin/metacomposer run hide --problem ackley --dim 3 --seed 1
	.venv/bin/metacomposer study examples/parents.toml --out results/hybrid
	.venv/bin/metacomposer ablate ipsa --problem rastrigin --dim 10 --runs 30 --out results/ipsa

# The tests start hundreds of processes, which would each compile the source if they may not keep it.
quick test test-all: .venv-dev/installed
	.venv-dev/bin/python -m compileall -q composer operators
	OPENBLAS_NUM_THREADS=1 .venv-dev/bin/pytest -q --numprocesses auto --maxprocesses 4 \
		--dist worksteal -m "$(TESTS)"

quick: TESTS = not exhaustive and not slow
test: TESTS = not exhaustive
test-all: export HYPOTHESIS_PROFILE ?= thorough

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports --no-cache

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -e .
	touch $@

# pip would compile on one core, and the libraries' own tests too. Like pip, we pass over failures.
.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --no-compile -e ".[dev]"
	.venv-dev/bin/python -m compileall -qq -j 0 -x '/(tests|mypyc?)/' .venv-dev/lib || true
	touch $@
