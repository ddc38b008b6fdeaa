# Fuzzing. Each file in fuzz/src/bin is a target, whose first inputs, if it needs any, are in fuzz/seeds/TARGET.

.PHONY: fuzz test-fuzz lint-fuzz

FUZZ_TARGETS ?= $(basename $(notdir $(wildcard fuzz/src/bin/*.rs)))
FUZZ_SECONDS ?= 60
FUZZ_HOST = $(shell $(CARGO) -vV | sed -n 's/^host: //p')
FUZZ_FLAGS := --cfg fuzzing -Cpasses=sancov-module $(addprefix -Cllvm-args=-sanitizer-coverage-, \
	level=4 inline-8bit-counters pc-table trace-compares)

# Naming the host keeps build scripts plain.
BUILD_FUZZERS = RUSTFLAGS="$(FUZZ_FLAGS)" $(CARGO) build --manifest-path fuzz/Cargo.toml \
	--target $(FUZZ_HOST) --target-dir $(TARGET)/fuzz $(addprefix --bin ,$(FUZZ_TARGETS))

# $(call run-fuzzers,cargo's profile,its directory,libFuzzer's options)
define run-fuzzers
	$(WITH_CLIPPY) $(BUILD_FUZZERS) --profile $(1)
	@for target in $(FUZZ_TARGETS); do \
		work=$(BUILD)/fuzz/$(2)/$$target; mkdir -p $$work/corpus; \
		$(TARGET)/fuzz/$(FUZZ_HOST)/$(2)/$$target $(3) -max_len=512 -len_control=0 -timeout=20 -artifact_prefix=$$work/ \
			$$work/corpus $$(ls -d fuzz/seeds/$$target 2>/dev/null) >$$work/log 2>&1 \
			|| { tail -n 40 $$work/log; exit 1; }; \
		echo "$$target: $$(grep DONE $$work/log)"; \
	done
endef

## fuzz: Fuzz each target for a while: FUZZ_SECONDS=60, FUZZ_TARGETS="journal schema".
fuzz:
	$(call run-fuzzers,release,release,-max_total_time=$(FUZZ_SECONDS))

## test-fuzz: Fuzz each target for a moment.
test-all: test-fuzz
test-fuzz:
	rm -rf $(BUILD)/fuzz/debug
	$(call run-fuzzers,dev,debug,-seed=$(SEED) -runs=20000 -max_total_time=3)

lint: lint-fuzz
lint-fuzz:
	$(CARGO) fmt --manifest-path fuzz/Cargo.toml --check
	$(WITH_CLIPPY) $(BUILD_FUZZERS)
