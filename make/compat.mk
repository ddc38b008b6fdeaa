# The first release's promises: its programs run on today's code, and the two share rings, journals and streams.
# `make test-compat ONLY=journal` runs the tests whose names match.

.PHONY: test-compat run-compat-tests

test: test-compat
test-compat:
	@if git cat-file -e $(FIRST_RELEASE_COMMIT) 2>/dev/null; then $(MAKE) --no-print-directory run-compat-tests; \
	else echo 'SKIPPED: the compatibility tests need commit $(FIRST_RELEASE_COMMIT): try `git fetch --unshallow`'; \
		test "$$CI" != true; fi

# Today's code comes first, so that the release finds its dependencies compiled.
run-compat-tests: $(PEER_PROGRAMS) demo-programs $(OUT)/disruptor $(FIRST_RELEASE)/built-programs
	DISRUPTOR_TEST_OUT=$(OUT) DISRUPTOR_TEST_FIRST_RELEASE=$(FIRST_RELEASE) CARGO='$(CARGO)' CC='$(CC)' CXX='$(CXX)' \
		$(VENV)/bin/pytest -q -rs tests/compat $(if $(ONLY),-k '$(ONLY)')

$(FIRST_RELEASE)/built-programs: $(FIRST_RELEASE)/built-dev
	$(MAKE_FIRST_RELEASE) PROFILE=dev programs
	touch $@
