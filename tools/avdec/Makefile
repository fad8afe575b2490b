# Needs cargo, pkg-config and libavcodec's headers (Debian: libavcodec-dev).

CFLAGS ?= -O2
TARGET_DIR := $(or $(CARGO_TARGET_DIR),../../target)
LIBRARY := $(TARGET_DIR)/release/libframemend.a
SOURCES := main.c decoder.c output.c y4m.c

framemend-avdec: $(SOURCES) avdec.h $(LIBRARY)
	$(CC) -std=c11 -D_XOPEN_SOURCE=700 -Wall -Wextra -Werror $(CFLAGS) -I../../capi/include $(SOURCES) -o $@ \
		$(LIBRARY) $$(pkg-config --cflags --libs libavcodec libavutil) -lpthread -ldl -lm $(LDFLAGS)

$(LIBRARY): FORCE
	$(MAKE) -C ../../capi

clean:
	rm -f framemend-avdec

.PHONY: clean FORCE
