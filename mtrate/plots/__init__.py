"""The `plot_` functions, which draw on axes, and the whole figures of ``mtrate plot``."""

from mtrate.plots._donor import depth_figure, plot_rates, rate_figure
from mtrate.plots._history import HISTORY_COLUMNS, history_figure, plot_history
from mtrate.plots._nozzle import error_figure, flow_figure, slice_figure
from mtrate.plots._stability import plot_stability, stability_figure
