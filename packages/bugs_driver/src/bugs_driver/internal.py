"""What the other parabugs packages need beyond the public names. It may change in any release.

It loads no NumPy.
"""

# ruff: noqa: F401

from bugs_driver.cores import ONE_THREAD, allowed_cores, available_cores, core_quota, most_cores, team_sizes
from bugs_driver.errors import DEBUG_SWITCH, FAULT, MISTAKE, OUT_OF_TIME, debugging, explain, failure, mistake
from bugs_driver.interrupts import STOP_SIGNALS
from bugs_driver.limits import DEFAULT_CHAINS, LARGEST_SEED, MOST_CHAINS, MOST_SWEEPS
from bugs_driver.versions import ENGINE
from bugs_driver.workers.interpreter import run_briskly
