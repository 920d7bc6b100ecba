# Users' programs of release 0.1.0, for the suites in tests/release.
OLD_PROGRAMS := $(addprefix $(BUILD)/tests/release/,plugin.so child library)

test-programs: $(OLD_PROGRAMS)
$(patsubst %.c,$(BUILD)/%,$(wildcard tests/release/test_*.c)): | all $(OLD_PROGRAMS)

$(BUILD)/tests/release/plugin.so: tests/release/programs/plugin.c $(wildcard tests/release/programs/*.h)
	@mkdir -p $(@D)
	@$(SAY) "CC $<"
	@$(COMPILE) -shared -fPIC $< -o $@

$(BUILD)/tests/release/child: $(call objects,tests/release/programs/child.c)
$(BUILD)/tests/release/library: $(call objects,tests/release/programs/library.c) $(BUILD)/libqudrc.a
$(BUILD)/tests/release/child $(BUILD)/tests/release/library:
	@mkdir -p $(@D)
	@$(SAY) "LD $@"
	@$(LINK) $^ $(PROJECT_LIBS) $(LDLIBS) -o $@
