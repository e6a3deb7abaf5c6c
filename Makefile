PYTHON ?= python3
BIN := .venv/bin
PINS := pyproject.toml requirements.txt

.PHONY: figures lint check test test-slurm test-lowest wheels lab site bench references findings notebooks lock

figures: .venv/.figures  ## Regenerate figures/; choose notebooks with ARGS="2 3 -p beta 0.1"
	$(BIN)/carbonlib figures $(ARGS) --out figures

lab: .venv/.lab
	$(BIN)/carbonlib lab . $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint  ## For a contributor: all but the slow tests, the browser and the notebooks' runs
	$(BIN)/pytest -n auto -m "not slurm and not slow"

test: lint  ## nbval runs on copies, which have the solutions and checks added
	$(BIN)/pytest -n auto -raR --reruns 1 --only-rerun TimeoutError
	rm -rf build/nbval && $(BIN)/python tools/checked_copies.py build/nbval/notebooks
	TQDM_DISABLE=1 $(BIN)/pytest -n auto --dist loadscope --nbval-lax --nbval-current-env build/nbval/notebooks

test-slurm: .venv/.test  ## Needs root and Slurm's packages: see docs/slurm.md
	unshare --net $(BIN)/pytest -m slurm tests/carbonops/slurm $(ARGS)

# The second install adds the tests' own tools, and must leave the floors as they are.
test-lowest: $(BIN)/uv  ## The quick tests and a figure, on the oldest Python and packages that we allow
	$(BIN)/uv venv --clear -p 3.11 build/lowest
	$(BIN)/uv pip install -p build/lowest --resolution lowest-direct --only-binary :all: -r pyproject.toml --extra dask
	$(BIN)/uv pip freeze -p build/lowest > build/lowest/floors.txt
	$(BIN)/uv pip install -p build/lowest -c build/lowest/floors.txt -e . mypy playwright pytest-xdist
	build/lowest/bin/pytest -n auto -m "not slurm and not slow"
	build/lowest/bin/carbonlib figures 2 --out build/lowest/drawn

PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 x86_64-apple-darwin aarch64-apple-darwin x86_64-pc-windows-msvc

wheels: $(BIN)/uv  ## Whether the pins can be installed without a compiler, wherever the README says
	@for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13 3.14; do \
		echo "$$platform, Python $$python"; \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile pyproject.toml -c requirements.txt --quiet \
			--only-binary :all: --python-platform $$platform --python-version $$python > /dev/null || exit 1; \
	done; done

site: .venv/.site  ## The notebooks and the manual, as static pages in build/site
	$(BIN)/python tools/build_site.py build/site $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m tools.benchmarks.run $(ARGS)

references: .venv/.figures  ## Redo the benchmark's stored results; needs the downloads
	$(BIN)/python -m tools.benchmarks.references $(ARGS)

findings: .venv/.figures  ## Redo data/findings.csv; needs the downloads
	$(BIN)/python -m tools.benchmarks.findings $(ARGS)

notebooks: figures  ## Store the outputs of that run in notebooks/
	$(BIN)/python tools/store_outputs.py

lock: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra test --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt

# Each target installs what it needs, at the pinned versions. pip takes over where uv fails, as it
# does on a machine whose package index only pip has been told about.
.venv/.figures .venv/.lab: PACKAGE := .
# Figures need neither JupyterLab nor the largest of the solvers that come with cvxpy.
.venv/.figures: OMIT := jupyterlab scs sparsediffpy
.venv/.test: PACKAGE := .[test]
.venv/.site: PACKAGE := .[site]
.venv/.bench: PACKAGE := .[bench]

.venv/.figures .venv/.lab .venv/.test .venv/.site .venv/.bench: .venv/.%: $(PINS) | $(BIN)/uv
	@echo "Installing what 'make $*' needs into .venv; the first time, this takes about a minute."
	@printf "%s\n" $(OMIT) > .venv/omitted.txt
	$(BIN)/uv pip install -p .venv --compile-bytecode --excludes .venv/omitted.txt -c requirements.txt -e "$(PACKAGE)" \
		|| $(BIN)/python -m pip install -c requirements.txt -e "$(PACKAGE)"
	@touch $@

$(BIN)/uv:
	@$(PYTHON) -c "import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))" || { \
		echo "The pinned packages need Python 3.11 to 3.14, and $(PYTHON) is $$($(PYTHON) -V)."; \
		echo "Name another, as in: make PYTHON=python3.14 $(MAKECMDGOALS)"; exit 1; } >&2
	@echo "Creating .venv, with the installer uv."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "uv>=0.10"
