# The tests of the C and C++ APIs. Each test program takes part of a test's name, to run that test alone.

.PHONY: test-native test-c test-cpp test-ctypes test-clang test-memory test-abi

test: test-native
test-native: test-c test-cpp test-ctypes test-abi test-native-examples
test-all: test-memory test-clang

DIALECT :=
TEST_HEADERS := $(HEADERS) $(wildcard ffi/tests/*.h ffi/tests/c/*.h ffi/tests/cpp/*.hpp ffi/tests/abi/*/*.h)
test_objects = $(patsubst %,$(NATIVE)/%.o,ffi/tests/harness.c $(wildcard $(1)))

# Optimising the tests would take longer than running them.
$(NATIVE)/%.c.o: %.c $(TEST_HEADERS)
	@mkdir -p $(@D)
	$(COMPILE_C) -O0 -g -c $< -o $@
$(NATIVE)/%.cpp.o: %.cpp $(TEST_HEADERS)
	@mkdir -p $(@D)
	$(COMPILE_CXX) $(DIALECT) -O0 -g -c $< -o $@
$(NATIVE)/%/without_exceptions.cpp.o: override DIALECT += -fno-exceptions -fno-rtti
$(NATIVE)/%/cpp20.cpp.o: override DIALECT += -std=c++20

$(NATIVE)/test-c: $(call test_objects,ffi/tests/c/*.c) | native
	$(COMPILE_C) $^ -o $@ $(LINK_SHARED)
$(NATIVE)/test-cpp: $(call test_objects,ffi/tests/cpp/*.cpp) | native
	$(COMPILE_CXX) $^ -o $@ $(LINK_SHARED)
$(NATIVE)/test-allocations: $(call test_objects,ffi/tests/allocations.c) | native
	$(COMPILE_C) $^ -o $@ $(LINK_SHARED)

## test-c: Test the C API.
test-c: $(NATIVE)/test-c $(NATIVE)/test-allocations
	$(NATIVE)/test-c
	$(NATIVE)/test-allocations

## test-cpp: Test the C++ API.
test-cpp: $(NATIVE)/test-cpp
	$<

## test-ctypes: Test the C API as another language binds it, with no header.
test-ctypes: native $(TOOLS)
	LIBRARY=$(OUT)/libdisruptor.so $(VENV)/bin/pytest -q ffi/tests/test_ctypes.py

## test-clang: Test the C++ API with clang, all as C++20.
test-clang: native
	@if command -v $(CLANG) > /dev/null; then \
		$(MAKE) --no-print-directory -j2 --assume-old=native test-cpp CC=$(CLANG) CXX=$(CLANGXX) DIALECT=-std=c++20 \
			NATIVE=$(NATIVE)/clang; \
	else echo 'SKIPPED: $@ needs $(CLANG)'; test "$$CI" != true; fi

VALGRIND := valgrind --quiet --error-exitcode=1 --leak-check=full --fair-sched=yes

## test-memory: Run the C and C++ tests under valgrind.
test-memory: $(NATIVE)/test-c $(NATIVE)/test-cpp
	@if command -v valgrind > /dev/null; then set -ex; $(foreach tests,$^,$(VALGRIND) $(tests);) \
	else echo 'SKIPPED: the memory checks need valgrind'; test "$$CI" != true; fi

$(NATIVE)/test-old-client: $(call test_objects,ffi/tests/abi/client.c) | native
	$(COMPILE_C) $^ -o $@ $(LINK_SHARED)
$(NATIVE)/test-static: $(call test_objects,ffi/tests/abi/client.c) $(OUT)/libdisruptor.a
	$(COMPILE_C) $^ -o $@ $(STATIC_LIBS)

## test-abi: Check the library's symbols and declarations against the first release's header, and link it statically.
test-abi: $(NATIVE)/test-old-client $(NATIVE)/test-static
	CC='$(CC)' ffi/tests/abi/check $(OUT)/libdisruptor.so $(SONAME)
	$(NATIVE)/test-old-client
	$(NATIVE)/test-static
	CC='$(CC)' ffi/tests/static/check $(OUT)/libdisruptor.a
