# The market-data example.

.PHONY: demo demo-programs lint-demo

DEMO_SOURCE := examples/market-data
DEMO := $(OUT)/market-data
DEMO_OUTPUT := build/market-data
DEMO_SAMPLE := $(DEMO_OUTPUT)/sample.csv

demo-programs: $(DEMO)/feed $(DEMO)/journal $(DEMO)/risk $(DEMO)/replay python

## demo: Run the market-data example. INPUT=file.csv gives it your data, and RATE=1000 that many events a second.
# The file's name goes by the environment, so that neither make nor the shell reads anything into it.
unexport INPUT
demo: export DEMO_INPUT := $(or $(value INPUT),$(DEMO_SAMPLE))
demo: demo-programs $(if $(value INPUT),,$(DEMO_SAMPLE))
	@$(VENV)/bin/python $(DEMO_SOURCE)/run.py $(if $(RATE),--rate '$(RATE)') -- $(DEMO) "$$DEMO_INPUT" $(DEMO_OUTPUT)

$(DEMO_SAMPLE): $(DEMO_SOURCE)/sample.py
	@mkdir -p $(@D)
	$(PYTHON) $< > $@

$(DEMO)/feed: $(DEMO_SOURCE)/csv.c

$(DEMO)/%: $(DEMO_SOURCE)/%.c $(wildcard $(DEMO_SOURCE)/*.h) $(HEADERS) $(OUT)/libdisruptor.so
	@mkdir -p $(@D)
	$(COMPILE_C) $(filter %.c,$^) -o $@ $(LINK_SHARED)

$(DEMO)/%: $(DEMO_SOURCE)/%.cpp $(wildcard $(DEMO_SOURCE)/*.h) $(HEADERS) $(OUT)/libdisruptor.so
	@mkdir -p $(@D)
	$(COMPILE_CXX) $< -o $@ $(LINK_SHARED)

lint: lint-demo
lint-demo: python
	$(VENV)/bin/mypy --strict $(DEMO_SOURCE)
