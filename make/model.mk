# Random sequences of calls, whose results are compared with those of the reference model in core/tests/model.
# `make test-rust` does so for the Rust API.

.PHONY: test-model model

$(BUILD)/model-c-api: core/tests/model/c_api.c include/disruptor.h $(OUT)/libdisruptor.so
	@mkdir -p $(@D)
	$(COMPILE_C) $< -o $@ $(LINK_SHARED)

MODEL = SEED=$(SEED) MODEL_C_API=$(BUILD)/model-c-api $(CARGO) test --locked -p disruptor-core --test model

## test-model: Compare the C API with the reference model.
test: test-model
test-model: $(BUILD)/model-c-api
	$(MODEL) -- --ignored

## model: Compare both the Rust and the C API with it, at length: CASES=20000 SEED=1.
CASES ?= 20000
model: $(BUILD)/model-c-api
	PROPTEST_CASES=$(CASES) $(MODEL) -- --include-ignored
