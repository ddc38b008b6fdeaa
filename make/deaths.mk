# The tests that kill processes inside the ring's protocols: see docs/verification.md.

.PHONY: test-deaths storm lint-deaths

# `make test-rust` runs the deaths that need no crash points.
# A compiler cache would not see the flag that the wrapper adds, so none is used.
WITH_CRASH_POINTS := RUSTC_WRAPPER= RUSTC_WORKSPACE_WRAPPER=$(CURDIR)/make/with-crash-points
DEATHS = SEED=$(SEED) $(WITH_CRASH_POINTS) $(CARGO) test --locked -p disruptor-core --test deaths

## test-deaths: Kill a process at each crash point, then run a short storm of random kills.
test-all: test-deaths
test-deaths:
	$(DEATHS) -- placed:: storm::

## storm: Run a long storm of random kills: KILLS=10000 SEED=1.
# The kills are shared among four rings: with one producer and with several, each with a heap and without.
KILLS ?= 10000
storm:
	STORM_KILLS=$$(($(KILLS) / 4)) $(DEATHS) --profile $(PROFILE) -- storm:: --nocapture --test-threads=1

# With the whole workspace selected, the dependencies have the features that `make lint-rust` has checked them with.
lint: lint-deaths
lint-deaths:
	$(CARGO) clippy --locked --workspace --test deaths -- --cfg crash_points -D warnings
