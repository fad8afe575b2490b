#!/usr/bin/env python3
"""Estimates the cycles that the NEON kernels take for a block, beside x264's.

Each job runs once under qemu, and the instructions that it executes are given to llvm-mca as one
straight line. So loops and calls count, but caches and branch prediction do not.

Needs Rust's AArch64 library (Debian's is taken if rustup has none), and Debian's
qemu-user, gcc-aarch64-linux-gnu and llvm-19. The argument is libx264.a from libx264-dev:arm64.
"""

import argparse
import os
import re
import subprocess
import tempfile
from pathlib import Path

from footage import PROJECT, STRICT, run, table

TARGET = "aarch64-unknown-linux-gnu"
LINKER = "aarch64-linux-gnu-gcc"
CORES = ["cortex-a55", "cortex-a76", "neoverse-n1"]


def straightened(instruction: str) -> str:
    """Without addresses, which the assembler would refuse, or calls, which llvm-mca overprices."""
    instruction = re.sub(r"\s*//.*", "", instruction)
    if re.match(r"(bl|blr|br|ret)\b", instruction):
        return "b start"
    return re.sub(r"(0x)?[0-9a-f]+ <.*>", "start", instruction)


def traces(program: Path, scratch: Path) -> dict[str, tuple[int, list[str]]]:
    """For each job, how many blocks it does and the instructions that it executes."""
    listing = run("llvm-objdump-19", "-d", "--no-show-raw-insn", program)
    code = {int(at, 16): text for at, text in re.findall(r"(?m)^ *(\w+):\s+(.*)$", listing)}
    mark = int(re.findall(r"(?m)^(\w+) <(?:mark|\w*6traced4mark\w*)>:", listing)[0], 16)
    log = scratch / "log"
    jobs = run("qemu-aarch64", "-singlestep", "-d", "exec,nochain", "-D", log, program)
    stretches: list[list[str]] = [[]]
    for address in re.findall(r"\[\w+/(\w+)/", log.read_text()):
        if int(address, 16) == mark:
            stretches.append([])
        stretches[-1].append(code.get(int(address, 16), "nop"))
    named = (line.split(" ", 1) for line in jobs.splitlines())
    pairs = zip(named, stretches[1::2], strict=True)
    return {name: (int(blocks), stretch) for (blocks, name), stretch in pairs}


def cycles(blocks: int, instructions: list[str], core: str) -> str:
    source = "\n".join(["start:", *map(straightened, instructions), ""])
    command = ["llvm-mca-19", "-mtriple=aarch64", f"-mcpu={core}", "-iterations=4", "-all-views=0"]
    summary = subprocess.check_output([*command, "-summary-view"], input=source, text=True)
    total = int(re.findall(r"Total Cycles: +(\d+)", summary)[0])
    return f"{total / 4 / blocks:.0f}"


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("x264", type=Path)
    options.add_argument("--listings", type=Path, help="a folder to write each job's trace into")
    arguments = options.parse_args()
    benches, built = PROJECT / "benches", PROJECT / "target/neon"
    if not Path(run("rustc", "--print", "target-libdir", "--target", TARGET).strip()).exists():
        os.environ.setdefault("RUSTC", "/usr/bin/rustc")
    os.environ["RUSTFLAGS"] = (
        f"-Clinker={LINKER} -Ctarget-feature=+crt-static -Crelocation-model=static"
    )
    build = (
        f"build --release --features programs --bin traced --target {TARGET} --target-dir".split()
    )
    run("cargo", *build, built, "--manifest-path", benches / "Cargo.toml")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        run(
            LINKER,
            *STRICT,
            "-static",
            benches / "traced.c",
            arguments.x264,
            "-lm",
            "-o",
            scratch / "peer",
        )
        ours = traces(built / TARGET / "release/traced", scratch)
        theirs = traces(scratch / "peer", scratch)
    rows = []
    for name, job in ours.items():
        if arguments.listings:
            (arguments.listings / f"{name}.s").write_text("\n".join(job[1]))
        both = [job, *([theirs[name]] if name in theirs else [])]
        counts = " / ".join(str(len(instructions) // blocks) for blocks, instructions in both)
        rows.append(
            [name, counts, *(" / ".join(cycles(*it, core) for it in both) for core in CORES)]
        )
    table(["a block: ours / x264's", "instructions", *CORES], rows)


if __name__ == "__main__":
    main()
