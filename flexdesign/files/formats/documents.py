"""The keys of a TOML or JSON file. Neither parser can run code."""

import json
import re
import tomllib
from itertools import accumulate
from pathlib import Path
from typing import Any

from flexdesign.files.formats.decoding import read_texts
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.spelling import shown
from flexdesign.model.reading.values import Unreadable

# Each closing quote is optional, so that a string that never ends is passed over once, not tried again and again.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|\'\'\'(?:[^']++|'(?!''))*+'{0,5}|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#.*''',
)
_DEEP_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{limits.NESTING}}}")
_SLIPS = (
    (r"[“”‘’]", 'Use straight quotes: ".'),
    (r"=\s*-?\d+,\d+\s*(#.*)?$", "Write numbers with a decimal point and no commas."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (
        r"^[\w .-]*=\s*(?!true|false)([^\W\d]|[\d.]+\s*[%/a-z])",
        'Put text, and a number with a unit, in quotes: "3 min".',
    ),
    (r"^\s*(//|/\*)", "JSON has no comments, and those of TOML start with #."),
    (r"^\s*[]}],?\s*$|,\s*[]}]", "Is there a comma after the last item?"),
)


def read_document(path: Path) -> Any:
    (text,) = read_texts([path])
    if not text.strip():
        raise InputError(f"{path}: is empty.")
    if _too_deep(text):
        raise InputError(f"{path}: tables and lists are nested deeper than the limit of {limits.NESTING} levels.")
    try:
        if path.suffix.lower() == ".json":
            return json.loads(text, object_pairs_hook=_without_repeats)
        return tomllib.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: {_syntax_fault('JSON', error.msg, text, error.lineno)}") from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else text.rstrip().count("\n") + 1
        cause = "this key is given twice" if cause.startswith("Cannot overwrite") else cause
        raise InputError(f"{path}: {_syntax_fault('TOML', cause, text, line)}") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits.") from None
    except RecursionError:
        raise InputError(f"{path}: tables and lists are nested too deeply.") from None


def _too_deep(text: str) -> bool:
    """Checked before parsing, since a parser's time and memory can grow with the square of the depth."""
    bare = _STRING_OR_COMMENT.sub("", text)
    depths = accumulate(1 if bracket[0] in "[{" else -1 for bracket in re.finditer(r"[][{}]", bare))
    return any(depth > limits.NESTING for depth in depths) or bool(_DEEP_KEY.search(bare))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        table[key] = Unreadable("is given twice") if key in table else value
    return table


def _syntax_fault(language: str, cause: str, text: str, number: int) -> str:
    line = text.split("\n", number)[number - 1].strip()[:200]
    advice = next((f" {words}" for pattern, words in _SLIPS if re.search(pattern, line)), "")
    quoted = shown(line)[1:-1]
    return f"line {number} is not valid {language} ({cause[:1].lower()}{cause[1:200]}).{advice}\n  {quoted}".rstrip()
