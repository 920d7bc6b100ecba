# `make` builds build/qudrcd and build/qudrc and installs nothing. `make help` lists the targets.
BUILD ?= build
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g
JOBS ?= $(shell nproc)

.DEFAULT_GOAL := all
MAKEFLAGS += --no-print-directory

# Debian 13 renamed msgpack to msgpack-c.
MSGPACK := $(shell $(PKG_CONFIG) --exists msgpack-c 2>/dev/null && echo msgpack-c || echo msgpack)
MODULES := libuv $(MSGPACK) libsodium lapacke blas inih jansson liblbfgs

# -ffp-contract=off: agreed arithmetic must round alike on x86 and ARM, which fuses by default.
PROJECT_CPPFLAGS := -I. -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 \
	$(shell $(PKG_CONFIG) --cflags $(MODULES) 2>/dev/null)
PROJECT_CFLAGS := -std=c11 -ffp-contract=off -Wall -Wextra -Wshadow -Wstrict-prototypes $(WERROR)
PROJECT_LIBS := -Wl,--as-needed $(shell $(PKG_CONFIG) --libs $(MODULES) 2>/dev/null) \
	-lcsv -lnifticdf -ldl -lm -pthread

# Loading shared libraries is most of a daemon's start-up, so the programs take the serial OpenBLAS
# and the small ones from their archives where there are any. libsodium always follows the system's,
# for its security updates. STATIC_BLAS=no gives small programs in which all do.
STATIC_BLAS ?= yes
archive = $(filter /%,$(shell $(CC) -print-file-name=$(1) 2>/dev/null))
OPENBLAS = $(and $(filter yes,$(STATIC_BLAS)),$(call archive,liblapacke.a), \
	$(call archive,openblas-serial/libopenblas.a))
SMALL_ARCHIVES = $(foreach name,uv_a msgpackc inih jansson lbfgs csv,$(call archive,lib$(name).a))
PROGRAM_LIBS = $(if $(OPENBLAS),$(SMALL_ARCHIVES) -l:liblapacke.a $(OPENBLAS) \
	$(or $(call archive,libgfortran.a),-l:libgfortran.so.5)) $(PROJECT_LIBS)

# Names each file as it is built, but not under `make -s`.
SAY := $(if $(findstring s,$(firstword -$(MAKEFLAGS))),:,echo)
COMPILE = $(CC) $(PROJECT_CPPFLAGS) $(CPPFLAGS) $(PROJECT_CFLAGS) $(CFLAGS)
LINK = $(CC) $(CFLAGS) $(LDFLAGS)
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

PROTO_SOURCES := $(wildcard proto/*/*.c)
DAEMON_SOURCES := $(filter-out daemon/main.c,$(wildcard daemon/*.c daemon/*/*.c))
TOOL_SOURCES := $(filter-out tools/qudrc/main.c,$(wildcard tools/qudrc/*.c tools/qudrc/*/*.c))
ARCHIVES := $(BUILD)/libtools.a $(BUILD)/libdaemon.a $(BUILD)/libqudrc.a

.PHONY: all clean help
all: $(BUILD)/qudrcd $(BUILD)/qudrc ## build both programs

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	@$(SAY) "CC $<"
	@$(COMPILE) -MMD -MP -c $< -o $@

$(BUILD)/libqudrc.a: $(call objects,$(PROTO_SOURCES))
$(BUILD)/libdaemon.a: $(call objects,$(DAEMON_SOURCES))
$(BUILD)/libtools.a: $(call objects,$(TOOL_SOURCES))
$(ARCHIVES):
	@mkdir -p $(@D)
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/qudrcd: $(call objects,daemon/main.c) $(BUILD)/libdaemon.a $(BUILD)/libqudrc.a
$(BUILD)/qudrc: $(call objects,tools/qudrc/main.c) $(ARCHIVES)
$(BUILD)/qudrcd $(BUILD)/qudrc:
	@$(SAY) "LD $@"
	@$(LINK) $^ $(PROGRAM_LIBS) $(LDLIBS) -o $@

clean: ## remove all that was built
	rm -rf $(BUILD)

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' Makefile tools/make/*.mk | expand -t 16

include $(sort $(wildcard tools/make/*.mk))
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
