"""Digits as people write them: 1 234,5 and 1,234.5, with any sign, currency and unit round them."""

import re
import unicodedata

from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.spelling import folded, shown

_CODES = {name: sign for sign, names in vocabulary.CURRENCIES.items() for name in vocabulary.words(names)}
_CODE_FIRST = re.compile(rf"^({'|'.join(_CODES)})(?= ?\d)")
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[$€£¥₹]?) ?(?P<digits>[.,]?[0-9](?:[.,' ]?[0-9])*+[.,]?)(?P<power>e[-+]?[0-9]{1,3})?"
    r" ?(?P<unit>.*)"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[.,' ])[0-9]{3}(?:(?P=mark)[0-9]{3})*")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 200


def has_unit(text: str) -> bool:
    match = match_number(text)
    return not match or bool(match["unit"])


def decimal_mark(text: str) -> str:
    """The decimal mark that a number shows beyond doubt: "." or ",", and else ""."""
    match = match_number(text)
    if not match or match["unit"][:1] in tuple(".,:-") or _GROUPED.fullmatch(match["digits"]):
        return ""
    marks = re.findall("[.,]", match["digits"])
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""


def doubtful_mark(text: str) -> str:
    """The mark in a number such as 1,200 or 1.200, which may set off decimals or thousands; and else ""."""
    match = match_number(text)
    return match["digits"][-4] if match and not match["power"] and _EITHER_WAY.fullmatch(match["digits"]) else ""


def ambiguity(text: str) -> str:
    """The words for a number with a `doubtful_mark`."""
    whole, rest = re.split("[.,]", re.findall(_EITHER_WAY, folded(text))[0])
    small = f"{whole}.{rest}0" if rest[-1] != "0" else f"{whole}.{rest}".rstrip("0").rstrip(".")
    return f"{shown(text)} is ambiguous: the mark may set off thousands or decimals. Write {whole}{rest} or {small}"


def match_number(text: str) -> re.Match[str] | None:
    """The groups sign, before (a currency), digits, power and unit. None if the text starts with no number."""
    if len(text) > _LONGEST:
        return None
    plain = _CODE_FIRST.sub(lambda code: _CODES[code[1]], folded(text).replace("−", "-").replace("’", "'"))
    if not plain.isascii():
        plain = "".join(str(unicodedata.decimal(char, char)) for char in plain)
    # Folding would turn 10² into 102, and 1½ into 11⁄2.
    return None if any(unicodedata.category(char) == "No" for char in text) else _QUANTITY.fullmatch(plain)


def plain_digits(digits: str) -> str:
    """Digits with a decimal point and no marks between thousands. Empty if the marks make no sense."""
    if _GROUPED.fullmatch(digits) and not _EITHER_WAY.fullmatch(digits):
        return re.sub(r"\D", "", digits)
    whole, mark, decimals = parts.groups() if (parts := re.fullmatch(r"(.*)([.,])(\d*)", digits)) else (digits, ".", "")
    if mark not in whole and _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    return f"{whole}.{decimals}" if whole.isdigit() or not whole else ""
