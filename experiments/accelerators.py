"""Compile jcmds for an A100 and a TPU v5e, with neither present, and check what XLA reports.

It gives memory, arithmetic and bytes moved, and says nothing about time. It fails if a program
does not compile or outgrows its bound. The plug-ins are installed apart, in the folders `gpu` and
`tpu` of JCMDS_PLUGINS: see docs/accelerators.md. A target without its plug-in is skipped.

libtpu asks the cloud's metadata server about its host when it loads. So a plug-in is loaded only
in a child process under `unshare -n`, which has no network. Without that, all is skipped.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from harness import Study, grid, markdown

CHILD = Path(__file__).parent / "benchmarks" / "ahead_of_time.py"
OFFLINE = ["unshare", "-n"]
VARIABLES = {
    "JAX_PLATFORMS": "cpu",
    "TPU_SKIP_MDS_QUERY": "1",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_LOG_DIR": "disabled",
    "XLA_FLAGS": "--xla_gpu_autotune_level=0",  # tuning would need the GPU
}
MEMORY = {"gpu": 60e9, "tpu": 16e9}  # JAX takes three quarters of an A100's 80 GB
N_AXES, NEIGHBOURS = 7, 20  # as in the child

# Job, model, N and starts; then the most GB of temporary memory, for the GPU and the TPU. Every
# program must also fit the device, with its arguments and results.
CASES = {
    ("solve", "equal", 2000, 1024): (4, 2.9),
    ("solve", "equal", 6000, 128): (2, 1.1),
    ("pass", "equal", 2000, 256): (0.2, 0.2),  # a block of pairs for each start would add 0.5
    ("pass", "huber", 2000, 256): (0.2, 0.2),
    ("pass", "ordinal", 2000, 32): None,
    ("pass", "list", 20_000, 256): None,
    ("fit", "equal", 2000, 1024): None,
    ("fit", "huber", 2000, 1024): None,
    ("fit", "ordinal", 2000, 1024): None,
    ("fit", "list", 20_000, 1024): None,
    ("place", "equal", 2000, 1000): None,
}
FIELDS = ["job", "model", "n", "starts"]


def cases(quick: bool) -> list[dict[str, Any]]:
    """A program takes the TPU's compiler up to a minute, so the quick form has only its pass."""
    every = [
        chip | dict(zip(FIELDS, case, strict=True))
        for chip in grid(target=MEMORY, chips=[1])
        for case in CASES
        if (chip["target"], case[1]) != ("tpu", "ordinal")  # we have never seen that compile end
    ]
    if quick:
        jobs = {"gpu": ("solve", "pass", "fit", "place"), "tpu": ("pass",)}
        every = [case for case in every if (case["model"], case["n"]) == ("equal", 2000)]
        return [case for case in every if case["job"] in jobs[str(case["target"])]]
    shared_out = dict(zip(FIELDS, ("fit", "equal", 2000, 8192), strict=True))
    return [*every, {"target": "tpu", "chips": 4} | shared_out]


def obstacle(target: str) -> str | None:
    """Why this machine cannot compile for the target, if it cannot."""
    if "JCMDS_PLUGINS" not in os.environ:
        return "JCMDS_PLUGINS names no folder of plug-ins (see docs/accelerators.md)"
    if not any(plugin(target).glob("*.dist-info")):
        return f"there is no plug-in in {plugin(target)}"
    if target == "gpu" and not shutil.which("ptxas"):
        return "CUDA's ptxas is not on PATH"
    trial = [*OFFLINE, "true"]
    if not shutil.which(trial[0]) or subprocess.run(trial, capture_output=True).returncode:
        return "`unshare -n` does not work here, and no plug-in is loaded with a network"
    return None


def plugin(target: str) -> Path:
    return Path(os.environ["JCMDS_PLUGINS"], target).resolve()


def measure(**case: Any) -> list[dict[str, Any]]:
    paths = filter(None, [str(plugin(case["target"])), os.environ.get("PYTHONPATH")])
    variables = os.environ | VARIABLES | {"PYTHONPATH": os.pathsep.join(paths)}
    argument = json.dumps(case | {"memory": MEMORY[case["target"]]})
    command = [*OFFLINE, sys.executable, "-P", str(CHILD), argument]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{case} did not compile:\n{done.stderr}")
    return [json.loads(line) for line in done.stdout.splitlines()]


def for_each_pass(rows: pd.DataFrame) -> pd.DataFrame:
    """XLA counts the body of a loop once, so its count times the blocks is an upper bound.

    The least job visits each pair once for each start: 3 operations an axis for the distance, 4
    for the forces on both ends, and 5 more. It reads the data once, and each start's points, and
    writes their gradient. The ordinal level's sort and regression are left out of that.
    """
    rows = rows[rows.job.isin(["solve", "pass"])]
    pairs = (rows.n * (rows.n - 1) / 2).where(rows.model != "list", rows.n * NEIGHBOURS)
    by_pair = rows.model.map({"equal": 1, "huber": 2, "ordinal": 2, "list": 3})
    figures = {
        "temporary GB": rows.temporary,
        "GFLOP, at most": rows.flop * rows.blocks,
        "least GFLOP": rows.starts * pairs * (7 * N_AXES + 5),
        "GB moved, at most": rows.moved * rows.blocks,
        "least GB": 4 * (pairs * by_pair + 2 * rows.starts * rows.n * N_AXES),
    }
    return rows[["target", *FIELDS]].join((pd.DataFrame(figures) / 1e9).map("{:.3g}".format))


def largest_programs(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows.job.isin(["fit", "place"])].sort_values("total")
    rows = rows.drop_duplicates(["target", "chips", *FIELDS], keep="last").sort_index()
    figures = {"temporary GB": rows.temporary, "GB in all": rows.total}
    names = rows[["target", "chips", *FIELDS, "program", "side_by_side"]]
    return names.join((pd.DataFrame(figures) / 1e9).map("{:.3g}".format))


def outgrown(row: Any) -> bool:
    bounds = CASES.get((row.job, row.model, row.n, row.starts))
    too_much = bounds and row.temporary > 1e9 * bounds[list(MEMORY).index(row.target)]
    return bool(too_much or row.total > MEMORY[row.target])


def main() -> None:
    study = Study.from_arguments(__doc__)
    reasons = {target: reason for target in MEMORY if (reason := obstacle(target))}
    for target, reason in reasons.items():
        print(f"Skipped the {target.upper()}: {reason}.")
    if not (wanted := [case for case in cases(study.quick) if case["target"] not in reasons]):
        return
    rows = study.collect("accelerators", measure, wanted)
    study.save_table("accelerators", rows)
    rows["total"] = rows.temporary + rows.arguments_and_results
    print(markdown(for_each_pass(rows)), markdown(largest_programs(rows)), sep="\n")
    if (over := rows.apply(outgrown, axis=1)).any():
        sys.exit(f"These programs have outgrown their bounds:\n{rows[over].to_string()}")


if __name__ == "__main__":
    main()
