# The page's files become part of the program.
$(call objects,tools/qudrc/monitor/site.c): $(wildcard tools/qudrc/monitor/page/*)

.PHONY: test-monitor test-swarm
test-monitor: ## the monitor, against Prometheus and headless Chromium
	@tools/install-deps build monitor-test
	@$(MAKE) -j$(JOBS) all
	@QUDRC_BUILD=$(BUILD) tests/monitor/run

test-swarm: ## the stack file, on two Docker engines in network namespaces (root)
	@tools/install-deps build swarm-test
	@$(MAKE) -j$(JOBS) all
	@QUDRC_BUILD=$(BUILD) tests/testbed/swarm
