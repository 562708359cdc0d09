"""Time jcmds beside its peers, and print the table of docs/speed.md.

    python experiments/benchmark.py                 # everything: about 25 minutes on two cores
    python experiments/benchmark.py iteration       # some rows
    python experiments/benchmark.py --quick         # tiny sizes, to check that it runs

The peers are the R packages cml, smacof and vegan, scikit-learn, s_gd2 and PyMDE. One that is not
installed is skipped. Run nothing else on the machine meanwhile.
"""

import argparse
import csv
import os
import platform
from pathlib import Path

import jax
from benchmarks import first_calls, peers, release, scale, warm_fits
from benchmarks.permanova import permanova
from benchmarks.reading import reading
from benchmarks.rows import FULL, QUICK, Row

CASES = {
    case.__name__: case
    for case in (
        *(warm_fits.iteration, warm_fits.whole_fit, warm_fits.weighted_fit, warm_fits.restarts),
        *(warm_fits.digits, warm_fits.ordinal, warm_fits.raters, warm_fits.scanned_steps),
        *(permanova, reading, first_calls.command_line, first_calls.overtaking),
        *(scale.random_pairs, scale.dense, scale.devices),
        *(release.warm_calls, release.first_fit, release.many_shapes, release.check),
        *(release.many_levels, release.landmarks),
    )
}


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    programs = ("jax", "numpy", "scikit-learn", "s_gd2", "cml", "smacof")
    versions = ", ".join(f"{name} {peers.version(name) or '(not installed)'}" for name in programs)
    return (
        f"{os.cpu_count()} × {names[0] if names else platform.machine()}, JAX on "
        f"{jax.default_backend()}; Python {platform.python_version()}, {versions}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of: {', '.join(CASES)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; the ratios mean nothing")
    parser.add_argument("--out", type=Path, help="also write the table to this CSV file")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")

    os.environ["JCMDS_CACHE_DIR"] = ""  # so that a first call compiles
    print(describe_machine(), end="\n\n")
    print("| " + " | ".join(Row._fields).replace("_", " ") + " |")
    print("|---" * len(Row._fields) + "|")
    rows = []
    for name in arguments.cases or CASES:
        for row in CASES[name](QUICK if arguments.quick else FULL):
            print("| " + " | ".join(row) + " |", flush=True)
            rows.append(row)
    if arguments.out:
        with arguments.out.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([Row._fields, *rows])


if __name__ == "__main__":
    main()
