# The goals that cover the whole project. `make help` lists them, and those of each part.
#
# Each part is a file in make/ with one job. It adds its own goals as prerequisites of the ones below, and describes those
# that people type in a line of the form "## GOAL: what it does". A part may use another part's goals, but only the
# variables of make/shared.mk, so the parts can be read in any order.

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.PHONY: all test test-all lint lint-make clean help FORCE

## all: Build the C library and the command. PROFILE=dev builds without optimisation, for any goal.
## test: Run the everyday tests.
## test-all: Run every test, including the slow ones and those that need more tools.
## lint: Run every formatter's check and every linter.
## clean: Remove target/, build/ and .venv/, which hold all that is built or installed for the other goals.
test-all: test

PARTS := $(filter-out make/shared.mk,$(sort $(wildcard make/*.mk)))
include make/shared.mk $(PARTS)

clean:
	rm -rf $(BUILD) $(VENV) $(TARGET)

help:
	@awk '/^## / { \
		if (FILENAME != file) print (file ? "\n" : "") FILENAME; \
		file = FILENAME; goal = $$2; sub(/:$$/, "", goal); sub(/^## [^ ]* /, ""); \
		printf "  %-21s %s\n", goal, $$0 }' Makefile $(PARTS)

# Reads each part alone. One that needs another to be read first uses a variable that is then undefined.
lint: lint-make
lint-make:
	@for part in $(PARTS); do \
		! $(MAKE) --warn-undefined-variables PARTS=$$part help 2>&1 | grep "^$$part:" || exit 1; done
