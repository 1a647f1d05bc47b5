"""How far a sweep has got, and whether its files are still as they were written."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import xarray as xr

from ..errors import InputError
from ..storage.files import absolute
from ..storage.layout import plan_layout
from ..storage.reading import locate, open_result
from ..storage.store import Store
from .engines import local_threads


@dataclass
class Status:
    """`dataset` is None if the store's metadata cannot be read.

    A netCDF file counts as one block.
    """

    path: str
    complete: bool
    blocks: int
    blocks_done: int
    dataset: xr.Dataset | None
    damaged: list[str] = field(default_factory=list)
    advice: str = ""


def inspect_result(path: str | os.PathLike[str], verify: bool = False) -> Status:
    """Describe a result. With `verify`, read it all back, and mark damage for the next run."""
    found = locate(path)
    store = Store.at(found)
    if store is None:
        dataset = open_result(found)
        damaged = _unreadable(dataset) if verify else []
        advice = "Run its pipeline again with --overwrite."
        return Status(found, not damaged, 1, 1, dataset, damaged, advice)

    damaged, advice = _verify(store) if verify else ([], "")
    try:
        partial_view: xr.Dataset | None = open_result(found, whole=False)
    except InputError:
        partial_view = None
    complete = store.is_complete() and found == absolute(path) and not damaged
    n_done = len(store.finished_blocks())
    return Status(
        found, complete, store.plan.layout.n_blocks, n_done, partial_view, damaged, advice
    )


def _verify(store: Store) -> tuple[list[str], str]:
    receipts = store.receipts()
    with ThreadPoolExecutor(local_threads(None)) as pool:
        faults = dict(
            zip(receipts, pool.map(store.damaged_files, receipts, receipts.values()), strict=True)
        )
    damaged = [name for names in faults.values() for name in names] + store.damaged_metadata()
    if not damaged:
        return [], ""
    try:
        store.withdraw([block for block, names in faults.items() if names])
    except OSError as error:
        return damaged, f"The store could not be marked for repair: {error.strerror}."
    return damaged, "Run its pipeline again to repair it."


def _unreadable(dataset: xr.Dataset) -> list[str]:
    """Name the variables that fail the checksums that netCDF keeps with their data."""
    damaged = []
    for name, array in dataset.data_vars.items():
        layout = plan_layout({str(dim): size for dim, size in array.sizes.items()}, 2**22)
        try:
            for block in range(layout.n_blocks):
                array.isel(layout.region_of(block)).load()
        except (RuntimeError, OSError):
            damaged.append(str(name))
    return damaged
