# Programs under ThreadSanitizer, with the ordinary library.

.PHONY: test-sanitizer

SANITIZED := $(NATIVE)/sanitized
SANITIZE := -fsanitize=thread -O0 -g
SANITIZED_EXAMPLES := $(addprefix $(SANITIZED)/examples/,c/fizzbuzz c/epoll cpp/fizzbuzz)

$(SANITIZED)/%: %.c $(HEADERS) | native
	@mkdir -p $(@D)
	$(COMPILE_C) $(SANITIZE) $< -o $@ $(LINK_SHARED)
$(SANITIZED)/%: %.cpp $(HEADERS) | native
	@mkdir -p $(@D)
	$(COMPILE_CXX) $(SANITIZE) $< -o $@ $(LINK_SHARED)

# The other compiler, whose sanitizer is linked statically, with the other library.
$(SANITIZED)/clang-scenarios: ffi/tests/sanitizer/scenarios.cpp $(HEADERS) $(ARCHIVE)
	@mkdir -p $(@D)
	$(CLANGXX) -std=c++17 $(WARNINGS) -Iinclude $(SANITIZE) $< -o $@ $(ARCHIVE) $(STATIC_LIBS)

## test-sanitizer: Check that ThreadSanitizer passes correct programs, and reports races on slots.
test-all: test-sanitizer
test-sanitizer: $(SANITIZED)/ffi/tests/sanitizer/scenarios $(SANITIZED_EXAMPLES)
	ffi/tests/sanitizer/check $^
	@if command -v $(CLANG) > /dev/null; then \
		$(MAKE) --no-print-directory $(SANITIZED)/clang-scenarios && ffi/tests/sanitizer/check $(SANITIZED)/clang-scenarios; \
	else echo 'SKIPPED: the rest of $@ needs $(CLANG)'; test "$$CI" != true; fi
