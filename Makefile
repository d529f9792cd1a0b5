# Each target sets up what it needs in .venv. Only Python 3.11+ and make are required.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/has-demo
	$(BIN)/prelm forecast "$$($(BIN)/python -c 'from vega_datasets import local_data; print(local_data.seattle_temps.filepath)')" \
		--target temp --horizon 48 --plot demo.png

test: .venv/has-test .venv/tried-cuda
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.:plugins/architectures:plugins/backends $(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# Without the extra, the tests that need it skip and say so.
.venv/tried-cuda: .venv/has-test
	$(BIN)/python -m pip install --quiet --editable ".[cuda]" || echo "The cuda extra does not install here."
	touch $@
