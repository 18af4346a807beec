"""The figures of ``mtrate plot``. Each function returns a matplotlib figure and opens no window."""
