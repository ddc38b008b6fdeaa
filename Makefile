# Each part of the project adds its targets in make/*.mk, and hangs them on the ones below.
# Whatever is built or installed for them stays in the checkout: target/, build/ and .venv/.

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.PHONY: all test lint clean

CARGO ?= cargo
PYTHON ?= python3
BUILD := $(CURDIR)/build
VENV := $(CURDIR)/.venv
TARGET := $(or $(CARGO_TARGET_DIR),$(CURDIR)/target)
WARNINGS := -Wall -Wextra -Wpedantic -Werror

# `make PROFILE=dev ...` builds the libraries, the command and the wheel without optimisation.
PROFILE ?= release
profile-directory = $(if $(filter dev,$(1)),debug,$(1))
OUT := $(TARGET)/$(call profile-directory,$(PROFILE))

# Where the first release is unpacked and built.
FIRST_RELEASE := $(BUILD)/first-release

# A prerequisite of whatever needs Python's tools.
TOOLS := $(VENV)/.tools
$(TOOLS): requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check -r $<
	touch $@

include $(sort $(wildcard make/*.mk))

clean:
	rm -rf $(BUILD) $(VENV) $(TARGET)
