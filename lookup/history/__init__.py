"""The rates along a MESA binary run that is on disk."""

from lookup.history._history import History
from lookup.history._log import read_log
from lookup.history._run import check_run
from lookup.history._summary import NEGLIGIBLE_RATE
from lookup.history._text import is_mesa_output

__all__ = ["NEGLIGIBLE_RATE", "History", "check_run", "is_mesa_output", "read_log"]
