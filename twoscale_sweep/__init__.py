"""The two-scale momentum theory of large wind farms, over labelled grids.

The names in `__all__` are the public interface. Sub-modules are private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .about import VERSION as __version__
from .errors import InputError, RunError
from .flags import flag_names

if TYPE_CHECKING:
    from .datasets.readers import open_data
    from .model.api import optimum, solve
    from .storage.reading import open_sweep
    from .sweep.runner import run
    from .turbines import Turbine, load_turbine

# These load on first use, so that `twoscale-sweep --help` does not wait for numba or xarray.
_HOMES = {
    "Turbine": "turbines",
    "load_turbine": "turbines",
    "open_data": "datasets.readers",
    "open_sweep": "storage.reading",
    "optimum": "model.api",
    "run": "sweep.runner",
    "solve": "model.api",
}

__all__ = [
    "InputError",
    "RunError",
    "Turbine",
    "__version__",
    "flag_names",
    "load_turbine",
    "open_data",
    "open_sweep",
    "optimum",
    "run",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
