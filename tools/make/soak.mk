SEEDS ?= 100000

.PHONY: soak
soak: ## the fault swarm on SEEDS seeds; SEED=N replays one
	@tools/install-deps build test
	@$(MAKE) -j$(JOBS) $(BUILD)/tests/swarm/soak
ifdef SEED
	@$(BUILD)/tests/swarm/soak $(SEED) 1
else
	@seq 0 $$(($(JOBS) - 1)) | xargs -P $(JOBS) -I {} \
		sh -c '$(BUILD)/tests/swarm/soak {} $$(($(SEEDS) - {})) $(JOBS)'
endif

test-programs: $(BUILD)/tests/swarm/soak
