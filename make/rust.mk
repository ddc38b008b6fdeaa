# The tests and lints of the Rust code.

.PHONY: test-rust test-large test-disk-faults test-rust-examples lint-rust

## test-rust: Test the crate disruptor-core.
test: test-rust
test-rust:
	$(CARGO) test --locked -p disruptor-core

## test-large: Send one payload of over 2 GiB, which takes that much memory. SLOW=1 adds two runs of 100 million events.
test-all: test-large
test-large:
	$(CARGO) test --locked -p disruptor-core --test scenarios -- --ignored a_payload_of_over_2_gib $(if $(SLOW),100_million)

## test-disk-faults: Fail each system call of each kind of recorder and of a restore, and cut the power after it.
test-all: test-disk-faults
test-disk-faults:
	$(CARGO) test --locked -p disruptor-core --lib -- --ignored journal::tests::power_failures journal::tests::restoring

# $(call example-prints,its name,its output with spaces for line ends)
example-prints = output=$$(timeout 300 $(CARGO) run --quiet --locked -p disruptor-core --example $(1)) && \
	set -f && test "$$(echo $$output)" = '$(2)' || { echo "example $(1) failed, after printing: $$output" >&2; exit 1; }
IN_ORDER := in order: [100000, 100000, 100000]

## test-rust-examples: Run its examples, and check what they print.
test: test-rust-examples
test-rust-examples:
	$(call example-prints,fizzbuzz,1 2 Fizz 4 Buzz Fizz 7 8 Fizz Buzz 11 Fizz 13 14 FizzBuzz)
	$(call example-prints,three_producers,$(IN_ORDER))

lint: lint-rust
lint-rust:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
