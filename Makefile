# make install PREFIX=/usr/local: both tools, the GStreamer plugin and both C libraries.
# docs/tool.md lists the packages that it needs.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
CARGO ?= cargo

METADATA := $(CARGO) metadata --format-version 1 --no-deps
BUILT := $(shell $(METADATA) | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')/release
VERSION := $(shell $(METADATA) | sed 's/.*"name":"framemend-av-capi","version":"\([^"]*\)".*/\1/')

all:
	$(CARGO) build --release -p framemend-cli -p framemend-avdec -p framemend-av-capi -p gst-plugin-framemend
	$(MAKE) -C capi

install: all
	$(MAKE) -C capi install PREFIX='$(PREFIX)' LIBDIR='$(LIBDIR)'
	install -D -m 755 -t '$(DESTDIR)$(PREFIX)/bin' $(BUILT)/framemend $(BUILT)/framemend-avdec
	install -D -m 755 -t '$(DESTDIR)$(LIBDIR)/gstreamer-1.0' $(BUILT)/libgstframemend.so
	install -m 644 tools/av/capi/include/framemend_av.h '$(DESTDIR)$(PREFIX)/include'
	install -m 755 $(BUILT)/libframemend_av_capi.so '$(DESTDIR)$(LIBDIR)/libframemend_av.so.$(VERSION)'
	ln -sf libframemend_av.so.$(VERSION) '$(DESTDIR)$(LIBDIR)/libframemend_av.so.0'
	ln -sf libframemend_av.so.0 '$(DESTDIR)$(LIBDIR)/libframemend_av.so'
	sed 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(VERSION)|' tools/av/capi/framemend_av.pc.in > '$(DESTDIR)$(LIBDIR)/pkgconfig/framemend_av.pc'

.PHONY: all install
