# make -C capi install PREFIX=/usr/local

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
CARGO ?= cargo
OBJCOPY ?= objcopy

METADATA := $(CARGO) metadata --format-version 1 --no-deps
BUILT := $(shell $(METADATA) | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')/release
VERSION := $(shell $(METADATA) | sed 's/.*"name":"framemend-capi","version":"\([^"]*\)".*/\1/')

all: $(BUILT)/libframemend.a

$(BUILT)/libframemend_capi.a: FORCE
	$(CARGO) build --release -p framemend-capi

# Rust's own symbols are made local, so that they cannot clash with another Rust library's.
$(BUILT)/libframemend.a: $(BUILT)/libframemend_capi.a
	$(LD) -r --gc-sections --force-group-allocation $$(grep -o 'framemend_[a-z_]*(' include/framemend.h | sed 's/^/-u /; s/($$//' | sort -u) $< -o $(BUILT)/framemend.o
	$(OBJCOPY) -w --keep-global-symbol='framemend_*' -R .llvmbc -R .llvmcmd $(BUILT)/framemend.o
	rm -f $@
	$(AR) rcs $@ $(BUILT)/framemend.o

install: all
	install -D -m 644 include/framemend.h '$(DESTDIR)$(PREFIX)/include/framemend.h'
	install -D -m 644 $(BUILT)/libframemend.a '$(DESTDIR)$(LIBDIR)/libframemend.a'
	install -m 755 $(BUILT)/libframemend_capi.so '$(DESTDIR)$(LIBDIR)/libframemend.so.$(VERSION)'
	ln -sf libframemend.so.$(VERSION) '$(DESTDIR)$(LIBDIR)/libframemend.so.0'
	ln -sf libframemend.so.0 '$(DESTDIR)$(LIBDIR)/libframemend.so'
	install -d '$(DESTDIR)$(LIBDIR)/pkgconfig'
	sed 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(VERSION)|' framemend.pc.in > '$(DESTDIR)$(LIBDIR)/pkgconfig/framemend.pc'

.PHONY: all install FORCE
