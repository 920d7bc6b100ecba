# Each tests/fuzz/fuzz_NAME.c is a libFuzzer target. tests/fuzz/NAME.dict and the files in
# tests/fuzz/NAME/, where they exist, start it off. FUZZ picks targets: make fuzz FUZZ=table
FUZZ ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 60

.PHONY: fuzz fuzz-run
fuzz: ## run each libFuzzer target for FUZZ_SECONDS, under AddressSanitizer and UBSan
	@tools/install-deps build test fuzz
	@$(MAKE) -j$(JOBS) fuzz-run BUILD=$(BUILD)/fuzz CC=clang \
		CFLAGS='$(SANITIZE) -fsanitize=fuzzer-no-link'

fuzz-run: $(FUZZ:%=fuzz-run-%)

$(BUILD)/fuzz_%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(BUILD)/libtests.a $(ARCHIVES)
	@$(SAY) "LD $@"
	@$(LINK) -fsanitize=fuzzer $^ $(PROJECT_LIBS) $(CHECK_LIBS) $(LDLIBS) -o $@

fuzz-run-%: $(BUILD)/fuzz_%
	@mkdir -p $(BUILD)/corpus/$*
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=20 -close_fd_mask=3 \
		-artifact_prefix=$(BUILD)/$*- $(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) \
		$(BUILD)/corpus/$* $(wildcard tests/fuzz/$*/) >$(BUILD)/$*.log 2>&1 || \
		{ tail -n 50 $(BUILD)/$*.log; exit 1; }
	@echo "fuzz_$*: $$(tail -n 1 $(BUILD)/$*.log), no fault"
