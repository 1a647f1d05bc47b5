"""What several test modules share."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from click.testing import CliRunner

import twoscale_sweep as ts

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "twoscale_sweep"]


def points(values):
    return xr.DataArray(np.asarray(values, float), dims="point")


def reference(name):
    path = ROOT / "tests" / "reference" / f"{name}.csv"
    return pd.DataFrame(np.genfromtxt(path, delimiter=",", names=True))


def flagged(dataset, name):
    flags = dataset["flags"]
    mask = flags.attrs["flag_masks"][flags.attrs["flag_meanings"].split().index(name)]
    return (flags & mask) != 0


def cli(*arguments):
    from twoscale_sweep.cli.main import main

    return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)


def assert_refused(result, *words):
    assert result.exit_code == 2, result.output
    assert result.stdout == ""
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr


def small_pipeline(**output):
    return {
        "job": "solve",
        "parameters": {
            "effective_density": {"start": 1, "stop": 30, "num": 59},
            "effective_abl_height": [10, 15, 20],
            "ct": {"start": 0.05, "stop": 0.95, "step": 0.01},
        },
        "output": output,
    }


def small_answer(**more):
    return ts.solve(
        effective_density=np.arange(2, 61) / 2,
        effective_abl_height=[10, 15, 20],
        ct=np.arange(5, 96) / 100,
        **more,
    )


def files_of(store):
    store = Path(store)
    return {str(p.relative_to(store)): p.read_bytes() for p in store.rglob("*") if p.is_file()}
