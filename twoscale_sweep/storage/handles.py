"""Open netCDF files lazily, with one handle to a file however often it is opened.

HDF5 can crash the process when a file that holds strings, as ERA5's do, is open twice and one of
the handles is closed: github.com/Unidata/netcdf4-python/issues/1444.
"""

import os
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import netCDF4
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

_file_of: WeakKeyDictionary[Any, tuple[Any, ...]] = WeakKeyDictionary()


def _release(manager: Any) -> None:
    """Close the handle unless it is still in use: its path may lead to a newer file by then."""
    file = _file_of.pop(manager, None)
    if file is not None and file not in list(_file_of.values()):
        manager.close()


def open_netcdf(path: str | os.PathLike[str], **options: Any) -> xr.Dataset:
    """Open a file as `xarray.open_dataset` does."""
    path = os.path.realpath(path)
    stat = os.stat(path)
    file = (path, stat.st_ino, stat.st_size, stat.st_mtime_ns)
    opener: Any = netCDF4.Dataset
    manager = CachingFileManager(opener, path, mode="r", lock=NETCDF4_PYTHON_LOCK, manager_id=file)
    dataset = xr.open_dataset(NetCDF4DataStore(manager, mode="r"), engine="store", **options)
    _file_of[manager] = file
    dataset.set_close(partial(_release, manager))
    dataset.encoding["source"] = path
    return dataset
