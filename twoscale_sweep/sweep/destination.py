"""Decide what may be done with whatever already lies at an output path."""

import json
import os
from pathlib import Path

from ..errors import InputError
from ..storage.files import absolute, check_writable, folder_at, is_remote
from ..storage.netcdf import damaged_variables
from ..storage.plan import Plan, differences
from ..storage.reading import open_result, staging_path
from ..storage.store import Store

_ADVICE = "Choose another path, or pass --overwrite to replace it."


class DifferentSweep(InputError):
    """The output path holds a sweep of ours, but not this one."""


def is_netcdf(path: str) -> bool:
    return path.lower().endswith((".nc", ".nc4"))


def checked_path(path: str | os.PathLike[str] | None) -> str:
    """Return the absolute output path, once it is known to be one that can be written."""
    if path is None:
        raise InputError("There is no output path. Set path under [output], or pass -o.")
    path = absolute(path)
    if not (is_netcdf(path) or path.lower().endswith(".zarr")):
        raise InputError(f"The output path {path} must end in .zarr or .nc.")
    if not is_remote(path):
        check_writable(path)
        check_writable(staging_path(path))
        if Path.cwd().is_relative_to(os.path.realpath(path)):
            raise InputError(f"The working directory lies inside the output path {path}.")
        if (
            os.path.islink(path)
            and os.path.isdir(path)
            and folder_at(path).holds_data()
            and not Store.at(path)
        ):
            raise InputError(f"{path} is a link to a folder of other data. Choose another path.")
        if is_netcdf(path) and os.path.isdir(path):
            raise InputError(f"{path} is a folder. Choose another path.")
    elif is_netcdf(path):
        raise InputError("netCDF cannot be written to S3. Write zarr there, and export it later.")
    elif (
        not folder_at(path).holds_data()
        and not folder_at("/".join(path.split("/")[:3])).holds_data()
    ):
        raise InputError(
            f"The bucket of {path} does not exist, or these credentials cannot see it."
        )
    return path


def refuse_differences(path: str, stored: dict[str, str], wanted: dict[str, str]) -> None:
    if changes := differences(stored, wanted):
        raise DifferentSweep(f"{path} holds a different sweep: {'; '.join(changes[:4])}. {_ADVICE}")


def check_same_plan(store: Store, plan: Plan) -> None:
    refuse_differences(store.folder.path, store.plan.identity, plan.identity)
    refuse_differences(store.folder.path, store.plan.cuts, plan.cuts)


def existing_store(path: str, plan: Plan) -> Store | None:
    """Return the store that this plan started, or None if the path is free; refuse all else."""
    # In this order, a store that another part is creating just now is never taken for a stranger.
    occupied = folder_at(path).holds_data()
    if store := Store.at(path):
        check_same_plan(store, plan)
    elif occupied:
        raise InputError(
            f"{path} already exists, and is not a sweep that can be resumed. {_ADVICE}"
        )
    return store


def is_published(path: str, identity: dict[str, str], plan: Plan | None = None) -> bool:
    """Say whether a result with this identity lies whole at the path; refuse other data.

    `plan` says what a netCDF file must hold, since a user's extract keeps the identity too.
    """
    occupied = folder_at(path).holds_data()
    if not is_netcdf(path) and (store := Store.at(path)):
        refuse_differences(path, store.plan.identity, identity)
        return store.is_complete()
    if not occupied:
        return False
    try:
        with open_result(path) as dataset:
            refuse_differences(path, json.loads(dataset.attrs["sweep_identity"]), identity)
            if plan and not (
                dataset.keys() == plan.variables.keys()
                and plan.layout.sizes.items() <= dataset.sizes.items()
            ):
                raise KeyError(path)
            return not damaged_variables(dataset)
    except DifferentSweep:
        raise
    except (ValueError, KeyError):
        raise InputError(
            f"{path} already exists, and is not this sweep's result. {_ADVICE}"
        ) from None
