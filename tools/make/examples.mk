EXAMPLES := $(BUILD)/examples

TEST_PLUGINS := $(BUILD)/tests/shapes.so $(BUILD)/tests/landscapes.so
test-programs: $(EXAMPLES)/sensors.so $(TEST_PLUGINS)

$(EXAMPLES)/sensors.so: examples/sensors/sensors.c daemon/qudrc_plugin.h
$(TEST_PLUGINS): $(BUILD)/tests/%.so: tests/plugins/%.c daemon/qudrc_plugin.h
$(EXAMPLES)/sensors.so $(TEST_PLUGINS):
	@mkdir -p $(@D)
	@$(SAY) "CC $<"
	@$(COMPILE) -shared -fPIC $< -lm -o $@

.PHONY: example-sensors
example-sensors: ## four daemons with a plugin cost locate a source
	@tools/install-deps build
	@$(MAKE) -j$(JOBS) all $(EXAMPLES)/sensors.so
	@rm -rf $(EXAMPLES)/sensors
	$(BUILD)/qudrc init $(EXAMPLES)/sensors --nodes 4 --topology ring \
		--data examples/sensors/readings.csv \
		--set cost.type=plugin --set cost.library=$(EXAMPLES)/sensors.so
	$(BUILD)/qudrcd -c $(EXAMPLES)/sensors/node-1/node.conf --check
	$(BUILD)/qudrc run $(EXAMPLES)/sensors
