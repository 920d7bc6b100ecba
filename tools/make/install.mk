PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)

# So that the library can become part of a shared object.
$(call objects,$(PROTO_SOURCES)): PROJECT_CFLAGS += -fPIC -fno-semantic-interposition

# The library as users get it: one object, in which only the names qudrc_* stay global.
$(BUILD)/libqudrc-public.a: $(call objects,$(PROTO_SOURCES))
	@$(SAY) "LD $@"
	@$(CC) -r -nostdlib $^ -o $(BUILD)/libqudrc.o
	@$(OBJCOPY) --wildcard --keep-global-symbol='qudrc_*' $(BUILD)/libqudrc.o
	@rm -f $@
	@$(AR) qcs $@ $(BUILD)/libqudrc.o

# In the environment, folder names need no quoting.
$(foreach name,DESTDIR BINDIR LIBDIR INCLUDEDIR DATADIR UNITDIR MSGPACK EMULATOR, \
	$(eval install uninstall: export $(name) := $$($(name))))

.PHONY: install uninstall
install: all $(BUILD)/libqudrc-public.a ## install into DESTDIR and PREFIX (/usr/local)
	@QUDRC_BUILD=$(BUILD) tools/package/install

uninstall: all $(BUILD)/libqudrc-public.a ## remove what make install put there
	@QUDRC_BUILD=$(BUILD) tools/package/install --remove
