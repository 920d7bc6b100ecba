EXAMPLES := $(BUILD)/examples
CVXPY_VENV := $(BUILD)/cvxpy-venv

TEST_PLUGINS := $(BUILD)/tests/shapes.so $(BUILD)/tests/landscapes.so
test-programs: $(EXAMPLES)/sensors.so $(TEST_PLUGINS)

$(EXAMPLES)/sensors.so: examples/sensors/sensors.c daemon/qudrc_plugin.h
$(TEST_PLUGINS): $(BUILD)/tests/%.so: tests/plugins/%.c daemon/qudrc_plugin.h
$(EXAMPLES)/sensors.so $(TEST_PLUGINS):
	@mkdir -p $(@D)
	@$(SAY) "CC $<"
	@$(COMPILE) -shared -fPIC $< -lm -o $@

.PHONY: example-sensors example-cvxpy
example-sensors: ## four daemons with a plugin cost locate a source
	@tools/install-deps build
	@$(MAKE) -j$(JOBS) all $(EXAMPLES)/sensors.so
	@rm -rf $(EXAMPLES)/sensors
	$(BUILD)/qudrc init $(EXAMPLES)/sensors --nodes 4 --topology ring \
		--data examples/sensors/readings.csv \
		--set cost.type=plugin --set cost.library=$(EXAMPLES)/sensors.so
	$(BUILD)/qudrcd -c $(EXAMPLES)/sensors/node-1/node.conf --check
	$(BUILD)/qudrc run $(EXAMPLES)/sensors

example-cvxpy: ## CVXPY nodes and built-in nodes together, checked against a centralised solve
	@tools/install-deps build cvxpy
	@$(MAKE) -j$(JOBS) all
	@$(CVXPY_VENV)/bin/python -c 'import cvxpy' 2>/dev/null || \
		{ python3 -m venv $(CVXPY_VENV) && $(CVXPY_VENV)/bin/pip install -q cvxpy; }
	@rm -rf $(EXAMPLES)/cvxpy
	@mkdir -p $(EXAMPLES)
	$(CVXPY_VENV)/bin/python examples/cvxpy/run.py $(BUILD)/qudrc $(EXAMPLES)/cvxpy
