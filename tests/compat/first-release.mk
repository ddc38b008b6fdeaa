# Read by make in the first release's tree, where it adds goals to that release's own makefiles.

include Makefile

.PHONY: python-package examples programs

# Into a directory for PYTHONPATH, so that it can run beside today's package, with the same interpreter and NumPy.
python-package:
	rm -rf $(BUILD)/wheel $(OUT)/site-packages
	MATURIN_NO_MISSING_BUILD_BACKEND_WARNING=1 $(TOOLS_BIN)/maturin build --quiet --locked --profile $(PROFILE) \
		--out $(BUILD)/wheel --interpreter $(TOOLS_BIN)/python --compatibility linux --compression-method stored
	$(TOOLS_BIN)/pip install --quiet --disable-pip-version-check --no-index --no-deps --target $(OUT)/site-packages \
		$(BUILD)/wheel/*.whl

examples: $(EXAMPLES)
programs: examples $(NATIVE)/test-c $(NATIVE)/test-cpp $(PEER_PROGRAMS) $(addprefix $(DEMO)/,feed journal risk replay)
