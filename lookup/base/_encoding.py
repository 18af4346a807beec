"""Text as editors save it."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(data: bytes) -> str:
    """Decode by the byte-order mark, or as UTF-8.

    A legacy code page does no harm in a title or a comment. Elsewhere it ends in an error that shows it.
    """
    return data.decode(encoding_of(data), errors="replace")


def encoding_of(start: bytes) -> str:
    """Of a text that starts with these bytes."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8-sig")
