# The loom cases, which run the protocols under every interleaving of their threads: see docs/verification.md.

.PHONY: test-loom loom-long loom-breaks lint-loom

WITH_LOOM := RUSTFLAGS="--cfg loom" RUST_BACKTRACE=0 $(WITH_CLIPPY)
LOOM_BUILD := $(CARGO) test --locked -p disruptor-core --lib --profile loom
LOOM_TEST := $(LOOM_BUILD) --
# What the long form adds to each case's bounds, and the seconds after which it cuts one search short.
LOOM_DEPTH ?= 1
LOOM_SECONDS ?= 120

## test-loom: Run every loom case, and check that each deliberate break fails one.
## loom-long: Run the cases with wider bounds: LOOM_DEPTH=1 LOOM_SECONDS=120.
## loom-breaks: Run the deliberate breaks alone, and show the failure that each one causes.
test-all: test-loom
test-loom:
	$(WITH_LOOM) $(LOOM_TEST) loom_tests::

loom-long:
	$(WITH_LOOM) LOOM_DEEPER=$(LOOM_DEPTH) LOOM_MAX_DURATION=$(LOOM_SECONDS) $(LOOM_TEST) loom_tests::cases --nocapture --quiet

loom-breaks:
	$(WITH_LOOM) $(LOOM_TEST) loom_tests::breaks --nocapture

lint: lint-loom
lint-loom:
	$(WITH_LOOM) $(LOOM_BUILD) --no-run
