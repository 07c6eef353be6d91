"""Bytes to text, however it was saved."""

import codecs
import re
from collections.abc import Iterator

from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_RESPELT = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\x85": "\n",
    "\u2028": "\n",
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",
    "\u2212": "-",
    "\u2013": "-",
}
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")  # ASCII as East Asian keyboards type it


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > 0.4 * len(data[:400]) > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def opening(head: bytes) -> str | None:
    """The text in a file's first bytes, or None if they are not text."""
    text = head.decode(_declared_encoding(head) or "utf-8", "replace")
    controls = sum(character < "\t" or "\r" < character < "\x1a" for character in text)
    return None if controls > len(text) / 100 else respelt(text)


def decode_text(data: bytes) -> str:
    """The text with one kind of line end and minus sign."""
    encoding = _declared_encoding(data)
    try:
        return respelt(data.decode(encoding or "utf-8"))
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8"):
            raise InputError(
                f"The file is truncated or damaged: it is not valid {encoding}."
            ) from None
    # Code pages agree on digits, so a wrong guess can only misspell a label.
    return respelt(data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"))


def respelt(text: str) -> str:
    for spelling, plain in _RESPELT.items():
        text = text.replace(spelling, plain)
    return (
        text if text.isascii() else _FULL_WIDTH.sub(lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
    )


def blocks(text: str, start: int = 0, size: int = 2**18) -> Iterator[str]:
    """The text in runs of whole lines, so that its pieces never all exist at once."""
    while start < len(text):
        checkpoint()
        end = text.find("\n", start + size) + 1 or len(text)
        yield text[start:end]
        start = end
