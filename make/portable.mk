# The portable back end, which macOS uses and Linux can run.

.PHONY: test-portable test-portable-all storm-portable lint-portable

# A compiler cache would not see the flags that the wrapper adds, so none is used.
PORTABLE := RUSTC_WRAPPER= RUSTC_WORKSPACE_WRAPPER=$(CURDIR)/make/with-portable DISRUPTOR_TEST_PORTABLE=1

## test-portable: Run the core's tests on the portable back end, with the crash points and a short storm of kills.
test-all: test-portable
test-portable:
	SEED=$(SEED) $(PORTABLE) $(CARGO) test --locked -p disruptor-core --tests

## test-portable-all: Run all of `make test` on it. That builds everything again, so it is not part of test-all.
# The libraries and the command have the same file names as Linux's own, so they get directories of their own.
test-portable-all:
	$(PORTABLE) CARGO_TARGET_DIR=$(TARGET)/portable $(MAKE) BUILD=$(BUILD)/portable VENV=$(BUILD)/portable/venv test

## storm-portable: Run `make storm` on it.
storm-portable:
	$(MAKE) storm WITH_CRASH_POINTS='$(PORTABLE)'

# With the whole workspace selected, the dependencies have the features that `make lint-rust` has checked them with.
lint: lint-portable
lint-portable:
	$(CARGO) clippy --locked --workspace --lib -- --cfg portable -D warnings
