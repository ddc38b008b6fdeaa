# Windows: built with MinGW, and tested under Wine. See docs/systems.md. Nothing here is optimised, whatever PROFILE is.

.PHONY: windows-packages windows-toolchain wine-prefix windows-wheel windows-programs lint-windows

WINDOWS := $(BUILD)/windows
WINDOWS_TARGET := x86_64-pc-windows-gnu
WINDOWS_OUT := $(TARGET)/$(WINDOWS_TARGET)/debug
FOR_WINDOWS := $(CURDIR)/make/windows/for-windows
WINE := $(CURDIR)/make/windows/wine
MINGW := x86_64-w64-mingw32
# Without the preloader, one start of a program in a few hundred fails.
WINDOWS_PACKAGES := wine wine64 wine64-preloader gcc-mingw-w64-x86-64-posix g++-mingw-w64-x86-64-posix cmake

# The tools

windows-packages:
	@command -v wine > /dev/null && command -v $(MINGW)-g++-posix > /dev/null && command -v cmake > /dev/null || { set -x; \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
			$(WINDOWS_PACKAGES) > /dev/null; }

## windows-toolchain: Install MinGW and Wine, which takes root, and Rust's standard library for Windows.
# Where rustup cannot add the target, that library is built from its source, once for each compiler.
windows-toolchain: windows-packages
	@if test -d "$$(rustc --print target-libdir --target $(WINDOWS_TARGET))"; then rm -rf $(WINDOWS)/sysroot; \
	elif ! rustc -V | cmp -s - $(WINDOWS)/sysroot/compiler && ! rustup target add $(WINDOWS_TARGET) 2> /dev/null; then \
		set -x; make/windows/build-std $(WINDOWS)/sysroot && rustc -V > $(WINDOWS)/sysroot/compiler; fi

wine-prefix: $(WINDOWS)/prefix/.ready
$(WINDOWS)/prefix/.ready: | windows-packages
	mkdir -p $(@D)
	$(WINE) wineboot --init > /dev/null 2>&1
	$(WINE) winecfg -v win10
	for name in TMP TEMP; do $(WINE) reg add 'HKCU\Environment' /v $$name /d 'T:\tmp' /f > /dev/null; done
	dll=$(@D)/drive_c/windows/system32/bcryptprimitives.dll; \
		test -e $$dll || $(MINGW)-gcc-posix -shared make/windows/process_prng.c -o $$dll
	touch $@

WINDOWS_PYTHON := $(WINDOWS)/python
PIP_FOR_WINDOWS := $(VENV)/bin/pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: \
	--platform win_amd64 --python-version 3.12
$(WINDOWS_PYTHON)/.ready: make/windows/requirements.txt | $(TOOLS)
	rm -rf $(@D)
	CONDA_OVERRIDE_WIN=10 micromamba create -qy -p $(@D) --platform win-64 -c conda-forge python=3.12
	$(PIP_FOR_WINDOWS) --target $(@D)/Lib/site-packages -r $<
	touch $@

# What is tested: the wheel, and C and C++ programs that are built against the headers and the DLL in it.

SITE_PACKAGES := $(WINDOWS)/site-packages
WINDOWS_PROGRAMS := $(WINDOWS)/programs

## windows-wheel: Build the wheel for Windows, in build/windows/wheel, and install it for Wine.
windows-wheel: windows-toolchain $(TOOLS)
	rm -rf $(WINDOWS)/wheel $(SITE_PACKAGES)
	mkdir -p $(WINDOWS)/wheel
	MATURIN_PEP517_ARGS='--profile dev --target $(WINDOWS_TARGET) --compression-method stored' PYTHONPATH=python/backend \
		PATH="$(VENV)/bin:$$PATH" $(FOR_WINDOWS) python -c 'import disruptor_backend as b; b.build_wheel("$(WINDOWS)/wheel")'
	$(PIP_FOR_WINDOWS) --no-index --no-deps --target $(SITE_PACKAGES) $(WINDOWS)/wheel/*.whl

MINGW_C = $(MINGW)-gcc-posix -std=c99 $(WARNINGS) -pthread -I$(SITE_PACKAGES)/disruptor/include
MINGW_CXX = $(MINGW)-g++-posix -std=c++17 $(WARNINGS) -pthread -I$(SITE_PACKAGES)/disruptor/include
# With MinGW's own libraries linked in, a program needs no DLL but ours.
MINGW_LINK = $(MINGW)-g++-posix -pthread -static -s $^ $(SITE_PACKAGES)/disruptor/lib/libdisruptor.dll.a -lws2_32 -o $@
WINDOWS_HEADERS := $(HEADERS) $(wildcard ffi/tests/*.h ffi/tests/*/*.h* examples/market-data/*.h)
windows-objects = $(patsubst %,$(WINDOWS)/objects/%.o,$(1))

$(WINDOWS)/objects/%.c.o: %.c $(WINDOWS_HEADERS) | windows-wheel
	@mkdir -p $(@D)
	$(MINGW_C) -c $< -o $@
$(WINDOWS)/objects/%.cpp.o: %.cpp $(WINDOWS_HEADERS) | windows-wheel
	@mkdir -p $(@D)
	$(MINGW_CXX) -Wa,-mbig-obj -c $< -o $@
$(WINDOWS)/objects/%/without_exceptions.cpp.o: MINGW_CXX += -fno-exceptions -fno-rtti
$(WINDOWS)/objects/%/cpp20.cpp.o: MINGW_CXX += -std=c++20

# $(call windows-program,its path under $(WINDOWS_PROGRAMS),its sources)
define windows-program
windows-programs: $(WINDOWS_PROGRAMS)/$(1)
$(WINDOWS_PROGRAMS)/$(1): $(call windows-objects,$(2))
	@mkdir -p $$(@D)
	$$(MINGW_LINK) $(if $(filter %.so,$(1)),-shared)
endef
windows-peer = $(call windows-program,peers/$(1),tests/across/peers/$(2) tests/across/peers/binary_streams.c)
windows-demo = $(call windows-program,market-data/$(1).exe,$(addprefix examples/market-data/,$(2)))

$(eval $(call windows-program,test-c.exe,ffi/tests/harness.c $(filter-out %/signals.c,$(wildcard ffi/tests/c/*.c))))
$(eval $(call windows-program,test-cpp.exe,ffi/tests/harness.c $(wildcard ffi/tests/cpp/*.cpp)))
$(eval $(call windows-peer,c-peer.exe,peer.c))
$(eval $(call windows-peer,c-peer.so,peer.c))
$(eval $(call windows-peer,c-lines.exe,lines.c))
$(eval $(call windows-peer,cpp-peer.exe,peer.cpp))
$(eval $(call windows-peer,cpp-relay.exe,relay.cpp))
$(eval $(call windows-demo,feed,feed.c csv.c))
$(eval $(call windows-demo,journal,journal.c))
$(eval $(call windows-demo,replay,replay.c))
$(eval $(call windows-demo,risk,risk.cpp))

windows-programs: windows-wheel
	$(FOR_WINDOWS) $(CARGO) build --quiet --locked -p disruptor-peer
	cp $(WINDOWS_OUT)/rust-peer.exe $(SITE_PACKAGES)/bin/disruptor.exe $(WINDOWS_PROGRAMS)

## lint-windows: Run clippy and mypy on the code for Windows.
lint-windows: windows-toolchain $(TOOLS)
	$(FOR_WINDOWS) $(CARGO) clippy --locked --workspace --exclude disruptor-header --all-targets -- -D warnings
	$(VENV)/bin/mypy --platform win32 python/disruptor

# The tests

WINDOWS_SUITES := $(addprefix test-windows-,rust deaths native cli python across cmake)
.PHONY: test-windows $(WINDOWS_SUITES)

## test-windows: Install what that needs, and run the tests under Wine. test-windows-SUITE runs one suite.
test-windows: $(WINDOWS_SUITES)
$(WINDOWS_SUITES): wine-prefix windows-toolchain

IN_WINE := WINEPATH='Z:$(SITE_PACKAGES)/disruptor/lib' make/windows/session
LEFT_OUT_OF_WINE := $(addprefix --skip ,$(shell grep -v '^\#' make/windows/left-out.txt))

test-windows-rust:
	$(IN_WINE) $(FOR_WINDOWS) $(CARGO) test --locked -p disruptor-core --no-fail-fast --lib --test scenarios --test model \
		-- $(LEFT_OUT_OF_WINE)

# A compiler cache would not see the flag that the wrapper adds, so none is used.
WINDOWS_KILLS ?= 20
test-windows-deaths:
	SEED=$(SEED) STORM_KILLS=$(WINDOWS_KILLS) RUSTC_WRAPPER= RUSTC_WORKSPACE_WRAPPER=$(CURDIR)/make/with-crash-points \
		$(IN_WINE) $(FOR_WINDOWS) $(CARGO) test --locked -p disruptor-core --test deaths -- $(LEFT_OUT_OF_WINE)

test-windows-native: $(WINDOWS_PROGRAMS)/test-c.exe $(WINDOWS_PROGRAMS)/test-cpp.exe
	$(MINGW)-objdump -p $(SITE_PACKAGES)/disruptor/lib/disruptor.dll | sed -n 's/^\t\[ *[0-9]*\] \([^+ ]*\)$$/\1/p' \
		| diff -u ffi/tests/abi/symbols.txt -
	$(IN_WINE) sh -ec '$(foreach tests,$(filter %.exe,$^),$(WINE) $(tests);)'

test-windows-cli:
	$(IN_WINE) $(FOR_WINDOWS) $(CARGO) test --locked -p disruptor-cli --test cli -- $(LEFT_OUT_OF_WINE)

# Under Wine, Python cannot start if its output is a file of Linux's.
WINDOWS_PYTEST = PYTHONPATH='Z:$(SITE_PACKAGES)' PYTHONUTF8=1 $(IN_WINE) bash -o pipefail -c \
	'$(WINE) $(WINDOWS_PYTHON)/python.exe -m pytest -q -p no:cacheprovider --timeout 300 "$$@" < /dev/null 2>&1 | cat' pytest

# Attaching 200 consumers takes 20,000 looks at their locks, which is too many for Wine.
test-windows-python: windows-wheel $(WINDOWS_PYTHON)/.ready
	DISRUPTOR_TEST_EXITS=4 $(WINDOWS_PYTEST) -m 'not table_libraries' python/tests -k '$(or $(ONLY),not two_hundred_consumers)'

test-windows-across: windows-programs $(WINDOWS_PYTHON)/.ready
	DISRUPTOR_TEST_OUT='Z:$(WINDOWS_PROGRAMS)' $(WINDOWS_PYTEST) -rs -k '$(or $(ONLY),not bridge)' \
		$(addprefix tests/across/,test_languages.py test_payloads.py test_kills.py \
			test_demo.py::test_the_answers_are_right_and_the_journal_holds_the_input)

# An application that vendors the library: its three programs each fill a ring, which the command then reads.
test-windows-cmake: windows-wheel
	cmake -S tests/install -B $(WINDOWS)/cmake --log-level WARNING -DWAY=add_subdirectory -DFROM=$(CURDIR) \
		-DCMAKE_SYSTEM_NAME=Windows -DCMAKE_C_COMPILER=$(MINGW)-gcc-posix -DCMAKE_CXX_COMPILER=$(MINGW)-g++-posix \
		-DCMAKE_EXE_LINKER_FLAGS=-static -DDISRUPTOR_CARGO_TARGET=$(WINDOWS_TARGET) -DDISRUPTOR_CARGO_PROFILE=dev \
		-DDISRUPTOR_CARGO_TARGET_DIR=$(TARGET)
	$(FOR_WINDOWS) cmake --build $(WINDOWS)/cmake
	WINEPATH='Z:$(WINDOWS)/cmake/libdisruptor' make/windows/session sh -ec 'for program in shared static cpp; do \
		$(WINE) $$0 create $$program --slots 1024 --schema square:i64 --stages reader; \
		$(WINE) $(WINDOWS)/cmake/$$program.exe $$program; \
		$(WINE) $$0 tail $$program --from 999 | grep 998001; done' $(SITE_PACKAGES)/bin/disruptor.exe
