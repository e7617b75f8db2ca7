# Needs only Python 3.11+ and make. Everything is installed into .venv on first use.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m uv pip install --quiet --compile-bytecode --python $(BIN)/python \
	-c constraints.txt
SETTINGS = pyproject.toml constraints.txt

.PHONY: demo test test-lowest test-windows lint reproduce accuracy bench constraints

demo: $(VENV)/.has-package
	$(BIN)/plantwatch demo

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

# The tests, or those in TESTS, with the oldest release of each dependency that pyproject.toml allows.
LOWEST = $(VENV)/lowest
test-lowest: $(BIN)/uv
	$(BIN)/python -m uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/python -m uv pip compile --quiet pyproject.toml --python $(LOWEST)/bin/python \
		--extra dask --extra vine --resolution lowest-direct -o $(LOWEST)/pins.txt
	$(BIN)/python -m uv pip install --quiet --python $(LOWEST)/bin/python -c $(LOWEST)/pins.txt \
		-e '.[dev]'
	$(LOWEST)/bin/python -m pytest $(or $(TESTS),-n auto --maxprocesses 4 --dist loadfile)

# Under Wine, which is slow: so only the tests that bear on the system, or those in TESTS.
ON_WINDOWS = tests/app/test_on_windows.py tests/app/test_cli.py tests/config/test_values.py \
	tests/flows/runtime/test_launch.py \
	tests/storage/snapshot tests/storage/test_format_1.py tests/storage/test_lock.py \
	tests/tasks/common/test_failure.py tests/tasks/notify/test_delivery.py \
	tests/flows/test_flows.py::test_a_local_cluster_gives_the_results_of_one_process
test-windows: $(BIN)/uv
	HOST_PYTHON=$(BIN)/python tests/wine.sh $(VENV)/wine -m pytest $(or $(TESTS),$(ON_WINDOWS))

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

reproduce: $(VENV)/.has-vine
	$(BIN)/python -m benchmarks.reproduce

accuracy: $(VENV)/.has-peers $(VENV)/.has-vine
	$(BIN)/python -m benchmarks.similar_alarms
	$(BIN)/python -m benchmarks.accuracy $(if $(SEED),--seed $(SEED))

bench: $(VENV)/.has-peers $(VENV)/.has-dev
	$(BIN)/python -m benchmarks.pipeline_speed
	$(BIN)/python -m benchmarks.reader_speed
	$(BIN)/python -m benchmarks.chosen_tags_speed
	$(BIN)/python -m benchmarks.methods_speed
	$(BIN)/python -m benchmarks.console_speed
	$(BIN)/python -m benchmarks.watch_speed
	$(BIN)/python -m benchmarks.fleet_speed

# Moves every pin to the newest release that pyproject.toml allows.
constraints: $(BIN)/uv
	$(BIN)/python -m uv pip compile --quiet pyproject.toml --all-extras --universal --upgrade \
		--python-version 3.11 --no-header --no-annotate -o constraints.txt

# Another implementation of Sparkplug B, for the tests. It needs an older paho than ours.
$(VENV)/sparkplug: | $(BIN)/uv
	$(BIN)/python -m uv pip install --quiet --python $(BIN)/python --target $@ pysparkplug==0.6.1

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.has-package: $(SETTINGS) | $(BIN)/uv
	$(INSTALL) -e .
	touch $@

$(VENV)/.has-%: $(SETTINGS) | $(BIN)/uv
	$(INSTALL) -e '.[$*]'
	touch $@
