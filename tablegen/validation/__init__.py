"""Compare a table's lookups with fresh direct solves."""

from tablegen.validation._compare import Validation, in_working_domain, summarise, validate

__all__ = ["Validation", "in_working_domain", "summarise", "validate"]
