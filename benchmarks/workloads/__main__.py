"""Write a workload's model, data, initial values and true values to a new folder."""

import argparse
from pathlib import Path

from benchmarks.options import scale
from benchmarks.workloads import ORIGINAL, WORKLOADS, forms_of, make_problem

parser = argparse.ArgumentParser(prog="python -m benchmarks.workloads", description=__doc__)
parser.add_argument("workload", choices=WORKLOADS)
parser.add_argument("folder", type=Path)
parser.add_argument("--scale", type=scale, default=1.0)
parser.add_argument("--form", default=ORIGINAL, help="the name of a rewrite")
parser.add_argument("--seed", type=int, default=1)
given = parser.parse_args()
if given.form not in forms_of(given.workload):
    parser.error(f"the forms of {given.workload} are {', '.join(forms_of(given.workload))}")
if given.folder.exists():
    parser.error(f"{given.folder} exists already; name a new folder")
make_problem(given.workload, given.scale, given.form, given.seed).write(given.folder)
