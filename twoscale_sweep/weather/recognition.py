"""Say which variable of a file is which field, and bring it to SI units.

A wind at one height is named like `u@100`. One on levels keeps a dimension `height`, with the
coordinate `level_height`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..text.table import plain
from ..units import conversion
from . import names

_PLACE_ATTRS = {
    "latitude": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
}


def recognise(
    raw: xr.Dataset, mapped: Mapping[str, Any], units: Mapping[str, str], source: str
) -> tuple[xr.Dataset, list[str]]:
    """Return the fields that a file has, and a note on each."""
    raw = _with_levels(_with_places(raw), mapped.get("height"), source)
    fields, notes = {}, []
    for key, name in _sources(raw, mapped).items():
        array, unit = raw[name], units.get(name, units.get(key, raw[name].attrs.get("units")))
        target = names.FIELDS[key.partition("@")[0]].units
        factor, offset = conversion(unit, target, f"{name} in {source}")
        converted = array.astype(np.float64)
        fields[key] = (
            converted * factor + offset if (factor, offset) != (1, 0) else converted
        ).drop_attrs(deep=False)
        change = (
            f"from {unit} to {target}"
            if (factor, offset) != (1, 0)
            else unit or f"taken as {target}"
        )
        notes.append(f"{name} is {key.replace('@', ' at ')}{' m' * ('@' in key)} ({change})")
    dataset = xr.Dataset(fields)
    kept = {"level_height", *dataset.dims, *_PLACE_ATTRS}
    return dataset.drop_vars([name for name in dataset.coords if name not in kept]), notes


def _with_places(raw: xr.Dataset) -> xr.Dataset:
    """Name the latitude and longitude, and keep them only if they stand still."""
    for key, aliases in names.PLACE_NAMES.items():
        found = [name for alias in aliases for name in raw.variables if plain(str(name)) == alias]
        if not found:
            continue
        raw = raw.drop_vars(found[1:]).rename({found[0]: key})
        place = raw[key].variable
        if "time" in place.dims:
            first, last = place.isel(time=0).compute(), place.isel(time=-1).compute()
            if not first.equals(last):
                raise InputError(f"The {key} changes with time; a farm must stand still.")
            place = first
        raw = raw.assign_coords({key: (place.dims, place.values, _PLACE_ATTRS[key])})
    return raw


def _with_levels(raw: xr.Dataset, given: Any, source: str) -> xr.Dataset:
    if "level_height" in raw.coords:
        return raw
    dim = next((d for d in raw.dims if d == given or plain(str(d)) in names.HEIGHT_DIMS), None)
    if dim is None or dim not in raw.coords:
        return raw
    factor, _ = conversion(raw[dim].attrs.get("units"), "m", f"{dim} in {source}")
    raw = raw.sortby(dim)
    heights = raw[dim].values.astype(np.float64) * factor
    # The wind is zero at the ground, which a logarithmic profile cannot use.
    raw = raw.drop_vars([dim]).assign_coords(level_height=(dim, heights)).isel({dim: heights > 0})
    return raw.rename_dims({dim: "height"}) if dim != "height" else raw


def _own_height(raw: xr.Dataset, name: Any) -> float | None:
    """Return the height that CF gives a variable as a scalar coordinate."""
    listed = raw[name].encoding.get("coordinates")
    for key, coord in raw[name].coords.items():
        if (
            not coord.dims
            and plain(str(key)) in names.HEIGHT_DIMS
            and (listed is None or key in listed.split())
        ):
            return float(coord) * conversion(coord.attrs.get("units"), "m", str(key))[0]
    return None


def _sources(raw: xr.Dataset, mapped: Mapping[str, Any]) -> dict[str, Any]:
    """Return the variable for each field.

    The user's word comes first, then names, then attributes.
    """
    chosen = {
        name: key
        for key, value in mapped.items()
        if key in names.FIELDS
        for name in np.atleast_1d(value).tolist()
    }
    # A user who maps the wind means that wind, and no other that the file holds.
    closed = set(mapped) | (
        {"wind_speed", "u", "v"} if mapped.keys() & {"wind_speed", "u", "v"} else set()
    )
    ranked = []
    for name in raw.variables:
        array = raw[name]
        if array.dtype.kind not in "iuf" or name in raw.dims:
            continue
        if name in chosen:
            key, height, rank = chosen[name], names.split_height(str(name))[1], (0, 0)
        else:
            labels = (name, array.attrs.get("standard_name", ""), array.attrs.get("long_name", ""))
            found = [
                (tier, match)
                for tier, text in enumerate(labels)
                if (match := names.identify(str(text)))
            ]
            on_other_levels = any(plain(str(dim)) in names.OTHER_LEVEL_DIMS for dim in array.dims)
            if not found or on_other_levels or found[0][1][0] in closed:
                continue
            key, rank = found[0][1][0], (found[0][0], found[0][1][2])
            height = next((match[1] for _, match in found if match[0] == key and match[1]), None)
        if (
            key in names.WINDS
            and "height" not in array.dims
            and (height := height or _own_height(raw, name))
        ):
            key = f"{key}@{height:g}"
        ranked.append((rank, key, name))
    sources: dict[str, Any] = {}
    for _, key, name in sorted(ranked, key=lambda entry: entry[0]):
        sources.setdefault(key, name)
    return {key: sources[key] for _, key, _ in ranked}
