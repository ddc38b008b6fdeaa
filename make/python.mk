# The Python package: its build, its tests and the lints of all Python code.

.PHONY: python test-python test-python-oldest lint-python

# Marks that the package in $(VENV) is up to date and was built with $(PROFILE).
PACKAGE := $(VENV)/.package-$(PROFILE)
PACKAGE_SOURCES := pyproject.toml Cargo.toml Cargo.lock core/Cargo.toml python/Cargo.toml python/build.rs \
	$(shell find core/src python/src python/disruptor -type f -not -name '*.pyc')

## python: Build the Python package, and install it in .venv.
python: $(PACKAGE)
$(PACKAGE): $(TOOLS) $(PACKAGE_SOURCES)
	rm -rf $(VENV)/.package-* $(BUILD)/wheel
	MATURIN_NO_MISSING_BUILD_BACKEND_WARNING=1 \
	$(VENV)/bin/maturin build --quiet --locked --profile $(PROFILE) --target-dir $(TARGET) --out $(BUILD)/wheel \
		--interpreter $(VENV)/bin/python --compatibility linux --compression-method stored
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --no-index --no-deps --force-reinstall $(BUILD)/wheel/*.whl
	touch $@

# The libraries whose tables `publish_many` takes. Only the tests import them.
TABLE_LIBRARIES := $(VENV)/.table-libraries
$(TABLE_LIBRARIES): python/tests/requirements-tables.txt $(TOOLS)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --no-compile -r $<
	touch $@

## test-python: Test the Python package on the newest NumPy.
test: test-python
test-python: $(PACKAGE) $(TABLE_LIBRARIES)
	$(VENV)/bin/pytest -q -rs python/tests

## queue-storm: Test the Python queue at full size: 1,000 kills, 1,024 processes, 10,000 queues and an object of 1 GiB.
.PHONY: queue-storm test-queue-storm
queue-storm: $(PACKAGE)
	QUEUE_STORM=1 $(VENV)/bin/pytest -q -s --timeout=600 python/tests/test_queue_processes.py

## test-queue-storm: Run only one storm of 1,000 kills.
test-all: test-queue-storm
test-queue-storm: $(PACKAGE)
	QUEUE_STORM=1 $(VENV)/bin/pytest -q --timeout=600 python/tests/test_queue_processes.py -k "storm_of_kills and 16"

## test-python-oldest: Test it on the oldest NumPy that it admits, which needs Python 3.11: OLDEST_PYTHON=python3.11.
OLDEST_PYTHON ?= $(PYTHON)
OLDEST_VENV := $(BUILD)/python-oldest
$(OLDEST_VENV)/.tools: python/tests/requirements-oldest.txt
	$(OLDEST_PYTHON) -m venv --clear $(OLDEST_VENV)
	$(OLDEST_VENV)/bin/pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: -r $<
	touch $@

# These are about threads and processes, and are the slowest.
NOT_ABOUT_NUMPY := $(patsubst %,--ignore=python/tests/test_%.py,embedding lifetimes names processes select sharing threads)

test-all: test-python-oldest
test-python-oldest: $(PACKAGE) $(OLDEST_VENV)/.tools
	$(OLDEST_VENV)/bin/pip install --quiet --disable-pip-version-check --no-index --no-deps --force-reinstall \
		$(BUILD)/wheel/*.whl
	$(OLDEST_VENV)/bin/pytest -q -rs -m "not table_libraries" $(NOT_ABOUT_NUMPY) python/tests

lint: lint-python
lint-python: $(PACKAGE)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy python/disruptor $(wildcard examples/python/*.py)
	$(VENV)/bin/python -m mypy.stubtest disruptor
