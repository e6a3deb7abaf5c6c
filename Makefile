PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: figures test lab bench notebooks lock

figures: $(READY)  ## Regenerate figures/; choose notebooks with ARGS="2 3 -p beta 0.1"
	$(BIN)/carbonlib figures $(ARGS) --out figures

test: $(READY)  ## nbval runs on a copy, so that it does not rewrite figures/
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest
	rm -rf build/nbval && mkdir -p build/nbval && cp -R notebooks build/nbval/
	TQDM_DISABLE=1 $(BIN)/pytest --nbval-lax --nbval-current-env build/nbval/notebooks

lab: $(READY)
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb

bench: $(READY)
	$(BIN)/python -m pip install --quiet -c requirements.txt -e ".[bench]"
	$(BIN)/python -m benchmarks.run $(ARGS)

notebooks: figures  ## Store the outputs of that run in notebooks/
	$(BIN)/python scripts/store_outputs.py

lock:  ## Needs uv
	uv pip compile pyproject.toml --extra test --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.txt

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=...')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt -e .
	touch $@
