"""The errors that a user's input can cause. The command line prints them without a traceback."""


class MtrateError(ValueError):
    """Base of every error that names a mistake in an argument or a file."""


class OutOfTableError(MtrateError):
    """A point lies past the end of one of the table's axes."""


class UntrustedEosError(MtrateError):
    """A point lies where the equation of state is not trusted."""


class TableFormatError(MtrateError):
    """A file is damaged, is not a table, or has a newer format than this version reads."""


class MtrateWarning(UserWarning):
    """A rate was computed, but one of the model's assumptions fails."""
