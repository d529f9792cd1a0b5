# Each target sets up what it needs in .venv. Only Python 3.11+ and make are required.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint lowest bench gpu

demo: .venv/has-demo
	$(BIN)/prelm backtest "$$($(BIN)/python -c 'from vega_datasets import local_data; print(local_data.seattle_weather.filepath)')" \
		--target temp_max --horizon 14 --plot demo.png

test: .venv/has-test .venv/tried-cuda .venv/tried-opencl
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.:plugins/architectures:plugins/backends $(BIN)/lint-imports

# Reading, solving, saved models and the docs' examples, at the lowest versions that we allow.
lowest: | $(BIN)/python
	$(PYTHON) -m venv .venv/lowest
	$(BIN)/python .ci/lowest.py > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet --requirement .venv/lowest/pins.txt --editable ".[test]"
	.venv/lowest/bin/pytest -q -n auto --maxprocesses 4 --dist loadgroup \
		tests/reading tests/readout tests/storage tests/test_docs.py

# DATA is a folder of real series. Without it, generated ones stand in.
bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(DATA)

gpu: .venv/has-cuda
	$(BIN)/python -c 'import prelm_core; prelm_core.backend("cuda-tiled")'
	$(BIN)/prelm check cuda-basic
	$(BIN)/prelm check cuda-tiled
	$(BIN)/prelm run examples/gpu.toml

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# Without the extra, the tests that need it skip and say so.
.venv/tried-cuda: .venv/has-test
	$(BIN)/python -m pip install --quiet --editable ".[cuda]" || echo "The cuda extra does not install here."
	touch $@

# PoCL is a runtime for the CPU. Where it has no wheel, the system may have a runtime.
.venv/tried-opencl: .venv/has-test
	$(BIN)/python -m pip install --quiet --editable ".[opencl]" || echo "The opencl extra does not install here."
	$(BIN)/python -m pip install --quiet --only-binary :all: "pyopencl[pocl]" || echo "PoCL does not install here."
	touch $@
