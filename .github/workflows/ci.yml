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
      - run: sudo apt-get update && sudo apt-get install -y ffmpeg x264 libavcodec-dev libavformat-dev libswscale-dev libclang-dev libx264-dev valgrind linux-tools-generic
      - run: sudo sysctl kernel.perf_event_paranoid=2
      - run: cargo test
      - run: capi/check
      - run: make -C tools/avdec && cargo test -- --ignored
      - run: cargo bench --bench kernels
      - run: benches/speed.py
