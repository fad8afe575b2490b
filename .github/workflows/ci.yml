name: Tests and benchmarks

on: [push, pull_request]

jobs:
  native:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: rustup component add clippy rustfmt
      - run: >
          sudo apt-get update && sudo apt-get install -y
          ffmpeg x264 libde265-examples libav{codec,format}-dev libsw{scale,resample}-dev libclang-dev libx264-dev libopenh264-dev
          gstreamer1.0-{tools,libav} gstreamer1.0-plugins-{base,good,bad,ugly} libunwind-dev libgstreamer{,-plugins-base}1.0-dev
          python3-gi gir1.2-{gstreamer,gst-plugins-base,gst-rtsp-server}-1.0 valgrind linux-tools-generic
      - uses: mamba-org/setup-micromamba@v2
      - run: |
          micromamba create -qy -p "$RUNNER_TEMP/mediamtx" -c conda-forge mediamtx
          echo "$RUNNER_TEMP/mediamtx/bin" >>"$GITHUB_PATH"
      - run: sudo sysctl kernel.perf_event_paranoid=2
      - run: cargo fmt --all --check
      - run: cargo clippy --workspace --all-targets --locked -- -D warnings
      - run: cargo test
      - run: capi/check
      - run: cargo test -- --ignored
      - run: cargo test -p framemend-av -p framemend-media -p framemend-avdec -p gst-plugin-framemend -- --include-ignored
      - run: cargo bench --bench kernels
      - run: benches/speed.py
