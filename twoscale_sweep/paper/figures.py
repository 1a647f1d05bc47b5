"""Draw the paper's figures 2 to 8."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ..datasets.registry import DataUnavailable
from ..errors import InputError
from ..plots.canvas import check_picture_path, new_figure, save_figure, symbol
from ..storage.files import check_free
from ..storage.netcdf import write_netcdf
from .figure_data import FIGURE_DATA, TURBINES

# The paper's styles for its lowest, middle and highest boundary layer.
_HEIGHT_STYLES = ("-.", "--", "-")

_log = logging.getLogger(__name__)


def _panels(count: int) -> tuple[Figure, list[Any]]:
    figure, axes = new_figure(count, width=4.2 if count > 2 else 5.2, height=4.0)
    for letter, panel in zip("abc", axes, strict=False):
        panel.set_title(f"({letter})", loc="left")
        panel.grid(alpha=0.25)
    return figure, axes


def _key(panel: Any, text: str, style: str = "-", colour: str = "0.3") -> None:
    panel.plot([], [], style, color=colour, label=text)


def _by_height(
    panel: Any, curves: xr.DataArray, x: str, colour: str, dim: str = "effective_abl_height"
) -> None:
    for index, style in enumerate(_HEIGHT_STYLES):
        panel.plot(curves[x], curves.isel({dim: index}), style, color=colour, linewidth=1.2)


def _height_keys(panel: Any, heights: xr.DataArray, unit: str = "") -> None:
    for height, style in reversed(list(zip(heights.values, _HEIGHT_STYLES, strict=True))):
        _key(panel, f"{symbol(heights.name)} = {height:g}{unit}", style)


def _layout_factors(data: xr.Dataset) -> Figure:
    figure, (thrust, both, fit) = _panels(3)
    for start, marker in zip(range(0, 45, 9), "osD^v", strict=True):
        cases = data.sel(case=(data.wind_angle >= start) & (data.wind_angle < start + 9))
        thrust.plot(cases.spacing, cases.chi_t, marker, label=rf"${start}°\leq\theta<{start + 9}°$")
        both.plot(cases.chi_t, cases.chi_p ** (2 / 3), marker)
        fit.plot(cases.spacing, cases.c_chi, marker)
    both.axline((1, 1), slope=1, color="0.3", linewidth=0.8)
    fit.axhline(
        float(data.c_chi.mean()),
        color="0.3",
        linestyle="--",
        label=f"mean {float(data.c_chi.mean()):.2f}",
    )
    thrust.set(xlabel=symbol("spacing"), ylabel=symbol("chi_t"), ylim=(0.5, 1.1))
    both.set(xlabel=symbol("chi_t"), ylabel=r"$\chi_P^{2/3}$")
    fit.set(xlabel=symbol("spacing"), ylabel=symbol("c_chi"))
    thrust.legend(fontsize="small", ncols=2, loc="lower center")
    fit.legend()
    return figure


def _rotors(data: xr.Dataset) -> Figure:
    figure, axes = _panels(3)
    for panel, (name, title) in zip(axes, TURBINES.items(), strict=True):
        panel.plot(data.ct, data.cp_adt, color="tab:blue", label="actuator disc")
        panel.plot(data.ct, data[f"{name}_model_cp"], color="tab:green", label="eq. 18")
        panel.plot(
            data[f"{name}_ct"],
            data[f"{name}_cp"],
            ".-",
            color="tab:purple",
            linewidth=1,
            label="turbine",
        )
        panel.plot(
            data[f"{name}_ct_rated"],
            data[f"{name}_cp_rated"],
            "ks",
            fillstyle="none",
            markersize=9,
            label="rated point",
        )
        panel.set(
            title=title, xlabel=symbol("ct"), ylabel=symbol("cp"), xlim=(0, 1), ylim=(0, 0.62)
        )
    axes[0].legend()
    return figure


def _performance(data: xr.Dataset) -> Figure:
    figure, (slowing, power) = _panels(2)
    for index, density in enumerate(data.effective_density.values):
        farm, colour = data.sel(effective_density=density), f"C{index}"
        _by_height(slowing, farm.beta, "ct", colour)
        _by_height(power, farm.cpg, "ct", colour)
        _key(slowing, f"{symbol('effective_density')} = {density:g}", colour=colour)
        if "cp_star" in data:
            power.plot(data.ct, farm.cp_star, ":", color=colour)
    _height_keys(slowing, data.effective_abl_height)
    power.plot(data.ct, data.cp_adt, "k", label=symbol("cp_adt"))
    if "cp" in data:
        power.plot(data.ct, data.cp, color="tab:purple", label=symbol("cp"))
        _key(power, symbol("cp_star"), ":")
    _key(power, f"{symbol('cpg')}, as in (a)", colour="C0")
    slowing.set(xlabel=symbol("ct"), ylabel=symbol("beta"), xlim=(0, 1), ylim=(0.7, 1))
    power.set(xlabel=symbol("ct"), ylabel="power coefficient", xlim=(0, 1), ylim=(0, 0.62))
    slowing.legend(fontsize="small", ncols=2)
    power.legend(fontsize="small")
    return figure


def _optima(data: xr.Dataset) -> Figure:
    figure, axes = _panels(3)
    names = {
        "beta": r"$\beta_\mathrm{(opt)}$",
        "ct": r"$C_{T\mathrm{(opt)}}$",
        "cpg": r"$C_{PG\mathrm{(max)}}$",
    }
    for panel, axis in zip(
        axes, ("effective_density", "effective_abl_height", "c_chi"), strict=True
    ):
        for index, (name, text) in enumerate(names.items()):
            panel.plot(
                data[axis], data[f"realistic_by_{axis}_{name}"], color=f"C{index}", label=text
            )
            ideal = data[f"idealised_by_{axis}_{name}"].broadcast_like(data[axis])
            panel.plot(data[axis], ideal, ":", color=f"C{index}")
        panel.set(xlabel=symbol(axis), ylim=(0, 1))
        panel.margins(x=0)
    _key(axes[0], "idealised", ":")
    axes[0].legend(fontsize="small", ncols=2, loc="lower left")
    return figure


def _power_density(data: xr.Dataset) -> Figure:
    figure, axes = _panels(2)
    for index, height in reversed(list(enumerate(data.effective_abl_height.values))):
        farm, colour = data.sel(effective_abl_height=height), f"C{index}"
        text = f"{symbol('effective_abl_height')} = {height:g}"
        axes[0].plot(data.effective_density, farm.idealised_power_density, color=colour, label=text)
        axes[1].plot(data.effective_density, farm.offshore_power_density, color=colour)
        axes[1].plot(data.effective_density, farm.onshore_power_density, ":", color=colour)
    _key(axes[1], f"offshore, {symbol('cf0')} = 0.002")
    _key(axes[1], f"onshore, {symbol('cf0')} = 0.01", ":")
    for panel, title in zip(axes, ("idealised", "realistic"), strict=True):
        panel.set(
            title=title,
            xlabel=symbol("effective_density"),
            ylabel=r"$C_{PG\mathrm{(max)}}\lambda/C_{f0}$",
            xlim=(0, 30),
            ylim=(0, 7.5),
        )
        panel.legend(fontsize="small")
    return figure


def _farm_power(data: xr.Dataset) -> Figure:
    figure, axes = _panels(3)
    for panel, length in zip(axes, data.farm_length.values, strict=True):
        # Each panel runs to the same density of turbines.
        most = 200 * (length / 10e3) ** 2
        farm = data.sel(farm_length=length, n_turbines=slice(0, most))
        panel.plot(
            farm.n_turbines,
            farm.n_turbines * farm.cp_rated,
            color="tab:green",
            label="no flow interaction",
        )
        _by_height(panel, farm.farm_cpg, "n_turbines", "tab:blue", "abl_height")
        panel.set(
            title=f"$L$ = {length / 1e3:g} km",
            xlabel="$N$",
            ylabel=r"$NC_{PG\mathrm{(max)}}$",
            xlim=(0, most),
            ylim=(0, most / 2),
        )
    _height_keys(axes[0], data.abl_height, " m")
    axes[0].legend(fontsize="small")
    return figure


_DRAW: dict[int, Callable[[xr.Dataset], Figure]] = {
    2: _layout_factors,
    3: _rotors,
    4: _performance,
    5: _performance,
    6: _optima,
    7: _power_density,
    8: _farm_power,
}


def write_figures(
    folder: str, numbers: Sequence[int], suffix: str, overwrite: bool
) -> Iterator[str]:
    """Save figures with their data, and yield each path. With no numbers, all that can be drawn."""
    if unknown := set(numbers) - _DRAW.keys():
        raise InputError(f"There is no figure {min(unknown)} to draw; choose from 2 to 8.")
    pictures = {
        number: check_picture_path(os.path.join(folder, f"figure{number}.{suffix}"), overwrite)
        for number in numbers or _DRAW
    }
    tables = {number: f"{os.path.splitext(path)[0]}.nc" for number, path in pictures.items()}
    for path in tables.values():
        check_free(path, overwrite)
    for number, picture in pictures.items():
        try:
            data = FIGURE_DATA[number]()
        except DataUnavailable as error:
            if numbers:
                raise
            _log.warning("Figure %d is left out. %s", number, error)
            continue
        save_figure(_DRAW[number](data), picture)
        write_netcdf(data, tables[number])
        yield from (picture, tables[number])
