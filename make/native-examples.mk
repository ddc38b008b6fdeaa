# The examples in C and C++.

.PHONY: test-native-examples

EXAMPLES := $(addprefix $(NATIVE)/,$(basename $(wildcard examples/c/*.c examples/cpp/*.cpp)))
EMBED_PYTHON := $(NATIVE)/examples/c/embed_python
PYTHON_CONFIG ?= $(PYTHON)-config

$(NATIVE)/examples/%: examples/%.c $(HEADERS) | native
	@mkdir -p $(@D)
	$(COMPILE_C) $< -o $@ $(LINK_SHARED)
$(NATIVE)/examples/%: examples/%.cpp $(HEADERS) | native
	@mkdir -p $(@D)
	$(COMPILE_CXX) $< -o $@ $(LINK_SHARED)

# Left out where Python's development files are missing. Its test then says so.
$(EMBED_PYTHON): examples/c/embed_python.c $(HEADERS) | native
	@mkdir -p $(@D)
	if includes=$$($(PYTHON_CONFIG) --includes); then \
		$(COMPILE_C) $$(echo $$includes | sed 's/\(^\| \)-I/ -isystem /g') $< -o $@ $(LINK_SHARED) \
			-rdynamic $$($(PYTHON_CONFIG) --embed --ldflags); fi

## test-native-examples: Build the C and C++ examples, and check what they print.
test-native-examples: $(EXAMPLES) python
	EXAMPLES=$(NATIVE)/examples $(VENV)/bin/pytest -q -rs ffi/tests/test_examples.py
