"""What suits a message to a terminal: flags for Python's arguments, and any encoding."""

import codecs
import io
import re
import sys
import unicodedata

_AS_FLAGS = {
    r"In Python: [^;]*; in the terminal: ": "Add ",
    r"wavelengths=\(([^,]+), None\)": r"--wavelengths \1 none",
    r"select=\{'([^']*)': index\}": r"--select \1=INDEX",
    r"select=\{'([^']*)': 'all'\}": r"--select \1=all",
    r"spacing=\(([^,()]+), ([^,()]+), ([^,()]+)\)": r"--spacing \1 \2 \3",
    r"spacing=\(([^,()]+), ([^,()]+)\)": r"--spacing \1 \2",
    r"spacing=\(([^,()]+),?\)": r"--spacing \1",
    r"\b(method|trend|taper|variable|radius|spacing)=[\"']([^\"']*)[\"']": r"--\1 \2",
    r"\bGive a (larger |smaller )?spacing": r"Give a \1--spacing",
    r"Choose a variable from": "Choose a --variable from",
    r"\bscales must be": "--scales must be",
    r"The overlap is": "--overlap is",
    r"The least share observed must": "--min-observed must",
}
_PLAIN_SYMBOLS = {
    **{"±": "+/-", "×": "x", "−": "-", "–": "-", "—": "-", "°": "deg", "·": "*", "√": "sqrt"},
    **{"²": "^2", "³": "^3", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∞": "inf", "→": "->"},
}


def say(text: str) -> None:
    """Print the answer."""
    print(_for_terminal(text))


def remark(text: str) -> None:
    """Print what is not the answer, so that it stays out of a pipe."""
    print(_for_terminal(text), file=sys.stderr)


def spell_out_symbols() -> None:
    """From now on, write "rho" where the output's encoding has no "ρ"."""
    codecs.register_error("spell_out", _spell_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")


def _for_terminal(text: str) -> str:
    for python, flag in _AS_FLAGS.items():
        text = re.sub(python, flag, text)
    # Names and units come from the file, and must not steer the terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_plain_spelling, error.object[error.start : error.end])), error.end


def _plain_spelling(symbol: str) -> str:
    if (name := unicodedata.name(symbol, "")).startswith("GREEK"):
        return name.split()[3].lower() if " LETTER " in name else "?"
    unaccented = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore").decode()
    return _PLAIN_SYMBOLS.get(symbol, unaccented or "?")
