"""Units as files spell them, and telling a unit from any other remark in brackets."""

import re

_SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "cm": r"centimet(er|re)s?",
    "mm": r"millimet(er|re)s?",
    "µm": r"[uµμ]m|microns?|micromet(er|re)s?",
    "nm": r"nanomet(er|re)s?",
    "ft": r"ft|feet|foot|(us|international)[ _]?(survey)?[ _]?(ft|foot|feet)|foot_us|us-ft",
    "degrees_east": r"(deg(rees?)?|°)[ _]?e(ast)?",
    "degrees_north": r"(deg(rees?)?|°)[ _]?n(orth)?",
    "degrees": r"(decimal[ _]|arc[ _]?)?deg(rees?)?|°",
    "radians": r"rad(ians?)?",
    "": r"1|-|none|unknown|unitless|unspecified|dimensionless|n/a",
}
#: The units of length, in metres.
LENGTHS = {
    "km": 1e3,
    "m": 1,
    "ft": 0.3048,
    "cm": 1e-2,
    "mm": 1e-3,
    "µm": 1e-6,
    "nm": 1e-9,
    "Å": 1e-10,
}

_SYMBOL = re.compile(
    r"[pnuµμmcdhkMGT]?(m|g|s|S|A|K|N|J|W|V|T|L|l|Pa|Hz|Gal|gal|bar|mol|Ω|Ohm|ohm|Bq|Sv|eV|yr|rad)"
    r"|[kMG][ay]|[CFhdtÅ]|m?D"
)
_WORD = re.compile(
    r"((milli|centi|kilo|micro|nano)?(met(er|re)|gal|gram|second|volt|tesla|bar)|micron|deg[ckf]?"
    r"|degree|radian|kelvin|celsius|fahrenheit|ft|feet|foot|inch|in|mile|mi|fathom|knot|kt|mph|kph"
    r"|sec|arcsec|arcmin|minute|hr|hour|day|week|month|year|percent|pct|pp[mbt]v?|psu|psi|atm|mb"
    r"|db[zm]?|du|cc|ha|acre|px|pixel|cell|count|dn|gpm|masl|mgal|eotvos|api|ntu|utc|fraction)s?",
    re.I,
)
_QUALIFIERS = re.compile(
    r"^\s*(1\s*/|[x×]?\s*10\s*(\^|\*\*|-)-?\d+|1e[+-]?\d+)|(?<=\w/)min\b"
    r"|\s(per|(above|below|since|rel)\b.*|a\.?s\.?l|a?msl|bsl|[NW]AVD\s?\d*|TVD\w*|TWT|w\.?e)\b",
    re.I,
)
_BRACKETS = re.compile(r"(.+?)[\s_]*[(\[]([^()\[\]]{1,40})[)\]]")


def plain_unit(unit: object) -> str:
    """One spelling for the units of length and angle; any other unit stays as it is."""
    text = str(unit).strip()
    return next((name for name, form in _SPELLINGS.items() if re.fullmatch(form, text, re.I)), text)


def without_brackets(label: str) -> str:
    match = _BRACKETS.fullmatch(label.strip()[:200])
    return match[1] if match else label.strip()


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in "height (m)" or "x [km]". "Albedo (mean)" is all name."""
    match = _BRACKETS.fullmatch(label.strip()[:200])
    if match and (_is_unit(match[2]) or (match[2] == "min" and "time" in match[1].lower())):
        return match[1], plain_unit(match[2])
    return label.strip(), ""


def _is_unit(text: str) -> bool:
    """Whether the text is made of units, as "m/s", "10^3 kg" and "m above sea level" are."""
    if plain_unit(text) in _SPELLINGS:
        return True
    if re.match(r"\s*[%‰°]", text):
        return not re.search(r"[a-z]{4}", text)
    bare = _QUALIFIERS.sub(" ", text).strip()
    words = re.findall(r"[^\W\d_²³¹]+", bare)
    if not words or re.match(r"[\d.]", bare) or re.search(r"\s\d", bare):
        return False  # "2 m" and "day 3" say where or when
    return all(_SYMBOL.fullmatch(word) or _WORD.fullmatch(word) for word in words)
