# Needs cargo, pkg-config, libclang and FFmpeg's headers. On Debian:
#   apt-get install pkg-config libclang-dev libavcodec-dev libavformat-dev libswscale-dev libswresample-dev

CARGO ?= cargo
BUILT := $(shell $(CARGO) metadata --format-version 1 --no-deps | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')/release

framemend-avdec: FORCE
	$(CARGO) build --release -p framemend-avdec
	@cmp -s '$(BUILT)/$@' $@ || install -m 755 '$(BUILT)/$@' $@

clean:
	rm -f framemend-avdec

.PHONY: clean FORCE
