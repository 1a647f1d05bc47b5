"""Start and watch real processes."""

import subprocess
import time
from pathlib import Path

from .helpers import COMMAND

# The paper's method is slow enough for a run of modest size to be caught in the middle.
PIPELINE = """job = "optimum"
[parameters]
effective_density = { start = 0, stop = 30, num = 250 }
effective_abl_height = { start = 1, stop = 60, num = 100 }
c_chi = { start = 0, stop = 1, num = 48 }
method = "paper"
[output]
variables = ["beta", "cpg"]
block_points = 30000
"""


def start(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process):
    try:
        messages = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    return process.returncode, messages


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)


def blocks_written(path):
    return len(list(Path().glob(f"{path}*/sweep_record/work-*/*.json")))
