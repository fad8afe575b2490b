#!/usr/bin/env python3
"""Prints every table of docs/benchmarks.md, under the machine and the commit that they are from.

It takes about half an hour on an idle machine, and needs what each of the other scripts needs.
"""

import argparse
import json
import os
import re
import subprocess
import sys

from footage import PROJECT, run, table, version

MANIFEST = ["--manifest-path", PROJECT / "Cargo.toml"]
MEASURED = PROJECT / "target/criterion"
KERNELS = "sad/8 sad_map/8 predict/8 predict/10 blend/8 store/8 moments sweep quantise/16".split()
PICTURES = "288p/8/1 1080p/8/1 1080p/10/1 1080p/8/2 2160p/8/1 2160p/8/2 4320p/8/1".split()


def script(name: str, *arguments: str) -> None:
    print(f"## {name}\n", flush=True)
    subprocess.run([sys.executable, PROJECT / "benches" / name, *arguments], check=True)


def nanoseconds(*names: str) -> float:
    folder = MEASURED.joinpath(*(name.replace("/", "_") for name in names))
    return float(
        json.loads((folder / "new/estimates.json").read_text())["median"]["point_estimate"]
    )


def levels() -> None:
    run("cargo", "bench", *MANIFEST, "--bench", "kernels")
    print("## cargo bench --bench kernels\n")
    names = ["scalar", "portable", "avx2", "avx512", "neon"]
    names = [name for name in names if (MEASURED / "moments" / name).exists()]
    rows = [[f"`{job}`", *(f"{nanoseconds(job, name):.0f}" for name in names)] for job in KERNELS]
    table(["kernel/depth, ns", *(f"`{name}`" for name in names)], rows)
    rows = [
        [
            each,
            *(f"{nanoseconds('conceal', f'{how}/{each}') / 1e6:.1f}" for how in ("best", "fast")),
        ]
        for each in PICTURES
    ]
    table(["height/depth/threads, ms", "`best`", "`fast`"], rows)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--newer", metavar="FFMPEG", help="another ffmpeg program, for links.py")
    options.add_argument(
        "--arm-x264", metavar="LIBRARY", help="for neon.py, which is else left out"
    )
    arguments = options.parse_args()
    cpu = re.findall(r"Model name: +(.*)", run("lscpu"))[0]
    commit = run("git", "-C", PROJECT, "describe", "--always", "--dirty").strip()
    print(f"Commit {commit}, on {os.cpu_count()} cores of {cpu}, with {version()}.\n")
    script("decoding.py")
    script("speed.py")
    levels()
    script("links.py", *(["--newer", arguments.newer] if arguments.newer else []))
    script("mended.py")
    script("trust.py")
    script("quality.py")
    script("spares.py")
    if arguments.arm_x264:
        script("neon.py", arguments.arm_x264)
    print("## Error Tracking")
    test = "--test tool error_tracking -- --ignored --nocapture"
    print(run("cargo", "test", "-q", *MANIFEST, "-p", "framemend-avdec", *test.split()))


if __name__ == "__main__":
    main()
