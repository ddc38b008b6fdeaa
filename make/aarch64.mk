# The core's tests, built for aarch64 and run under qemu-user. That shows that the build works, not that the memory
# orderings are right: the emulator has its host's.

.PHONY: test-aarch64

AARCH64 := aarch64-unknown-linux-gnu
# Tests that start their program again without the emulator, that would measure it, or that outlast their deadline in it.
NOT_EMULATED := journal::tests::accidents costs:: straight_after_the_start

## test-aarch64: Run the core's tests for aarch64, under an emulator. It is not part of test-all.
test-aarch64:
	@command -v aarch64-linux-gnu-gcc && command -v qemu-aarch64 \
		|| { echo 'this needs the packages gcc-aarch64-linux-gnu and qemu-user' >&2; exit 1; }
	QEMU_LD_PREFIX=/usr/aarch64-linux-gnu \
		CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
		CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 \
		$(call for-target,$(AARCH64)) \
		cargo test --locked -p disruptor-core --tests --no-fail-fast --target $(AARCH64) --target-dir $(TARGET)/aarch64 \
		-- $(addprefix --skip ,$(NOT_EMULATED))
