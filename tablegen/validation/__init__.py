"""Compare a table's lookups with fresh direct solves."""

from tablegen.validation._compare import Validation, summarise, validate

__all__ = ["Validation", "summarise", "validate"]
