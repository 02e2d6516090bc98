"""Plots and the report. Each is imported on first use, because matplotlib is slow to load."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numerics.views.abundance import plot_abundance
    from numerics.views.phase_plane import plot_phase_plane
    from numerics.views.report import render_report, write_report

__all__ = ["plot_abundance", "plot_phase_plane", "render_report", "write_report"]

_HOMES = {
    "plot_abundance": "abundance",
    "plot_phase_plane": "phase_plane",
    "render_report": "report",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
