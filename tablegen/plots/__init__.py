"""The figures of ``mtrate plot``. Each function returns a matplotlib figure and opens no window."""

from tablegen.plots._donor import depth_figure, rate_figure
from tablegen.plots._flow import flow_figure
from tablegen.plots._table import error_figure, slice_figure

__all__ = ["depth_figure", "error_figure", "flow_figure", "rate_figure", "slice_figure"]
