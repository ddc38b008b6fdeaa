# The exchange example.

.PHONY: exchange exchange-programs lint-exchange

EXCHANGE_SOURCE := examples/exchange
EXCHANGE := $(OUT)/exchange
EXCHANGE_OUTPUT := build/exchange
EXCHANGE_SAMPLE := $(EXCHANGE_OUTPUT)/sample.csv
EXCHANGE_HEADERS := $(wildcard $(EXCHANGE_SOURCE)/*.h $(EXCHANGE_SOURCE)/*.hpp examples/market-data/*.h) $(HEADERS)

exchange-programs: $(EXCHANGE)/journal $(EXCHANGE)/gateway $(EXCHANGE)/engine python

## exchange: Run the exchange example, and kill it after every CUT=7000 events. It takes INPUT and RATE as `demo` does.
exchange: export EXCHANGE_INPUT := $(or $(value INPUT),$(EXCHANGE_SAMPLE))
exchange: exchange-programs $(if $(value INPUT),,$(EXCHANGE_SAMPLE))
	@$(VENV)/bin/python $(EXCHANGE_SOURCE)/run.py $(if $(RATE),--rate '$(RATE)') $(if $(CUT),--cut '$(CUT)') -- \
		$(EXCHANGE) "$$EXCHANGE_INPUT" $(EXCHANGE_OUTPUT)

$(EXCHANGE_SAMPLE): $(EXCHANGE_SOURCE)/sample.py
	@mkdir -p $(@D)
	$(PYTHON) $< > $@

$(EXCHANGE)/gateway: examples/market-data/csv.c

$(EXCHANGE)/%: $(EXCHANGE_SOURCE)/%.c $(EXCHANGE_HEADERS) $(OUT)/libdisruptor.so
	@mkdir -p $(@D)
	$(COMPILE_C) $(filter %.c,$^) -o $@ $(LINK_SHARED)

$(EXCHANGE)/%: $(EXCHANGE_SOURCE)/%.cpp $(EXCHANGE_HEADERS) $(OUT)/libdisruptor.so
	@mkdir -p $(@D)
	$(COMPILE_CXX) $< -o $@ $(LINK_SHARED)

lint: lint-exchange
lint-exchange: python
	$(VENV)/bin/mypy --strict $(EXCHANGE_SOURCE)
