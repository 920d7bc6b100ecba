# Real daemons under faults that take seconds to notice. Each tests/faults/test_NAME.c is a suite.
FAULT_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/faults/test_*.c))

FAULT_PLUGINS := $(BUILD)/tests/gated.so $(BUILD)/tests/editable.so
test-programs: $(FAULT_PLUGINS)

$(FAULT_PLUGINS): $(BUILD)/tests/%.so: tests/plugins/%.c daemon/qudrc_plugin.h
	@mkdir -p $(@D)
	@$(SAY) "CC $<"
	@$(COMPILE) -shared -fPIC $< -o $@

.PHONY: test-faults
test-faults: ## crashes, loss and partitions against real daemons (root, a few minutes)
	@tools/install-deps build test
	@$(MAKE) -j$(JOBS) all $(BUILD)/tests/gated.so $(FAULT_PROGRAMS)
	@QUDRC_BUILD=$(BUILD) tests/run-suites $(FAULT_PROGRAMS)
