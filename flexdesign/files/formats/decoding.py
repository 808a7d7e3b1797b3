"""The one place where a file becomes text, whatever it was saved with."""

import codecs
import logging
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TextIO

from flexdesign.files.formats.atomic import reason
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.spelling import shown

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1258)), "gb18030", "cp932", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}+[\x80-\xff][\x40-\xff]*")
_CODE_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)
ZIP_MARK, OLD_OFFICE_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({reason(error)}).") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {limits.FILE_BYTES // 10**6} MB.")
    return data


def read_texts(paths: Sequence[Path]) -> list[str]:
    """Each file's text, with \\n for line ends. Files that are not Unicode share one guess at their code page."""
    contents = [read_bytes(path) for path in paths]
    texts = [_as_unicode(path, data) for path, data in zip(paths, contents, strict=True)]
    others = [data for data, text in zip(contents, texts, strict=True) if text is None]
    page = _guess_code_page(b"\n".join(others)) if others else ""
    return [
        _plain(_as_code_page(path, data, page) if text is None else text)
        for path, data, text in zip(paths, contents, texts, strict=True)
    ]


def open_text(path: Path) -> TextIO:
    """A file of any size, to be read line by line. Its encoding is judged from its start and lines outside ASCII."""
    try:
        with path.open("rb") as file:
            start = file.read(4096)
            encoding = _stated_encoding(path, start)
            file.seek(0)
            sample = b"" if encoding else b"".join(islice((line for line in file if not line.isascii()), 5000))
        if not encoding and b"\0" in start:
            _as_code_page(path, start, "")
        if not _decodes(sample, "utf-8"):
            if _mostly_utf8(sample):  # one damaged letter should not cost a million rows
                log.warning("%s: has bytes that are not UTF-8, as the rest is. Each was read as \ufffd.", path)
            else:
                _as_code_page(path, sample, encoding := _guess_code_page(sample))
        return path.open(encoding=encoding or "utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({reason(error)}).") from None


def _plain(text: str) -> str:
    """Text without what editors and pasting add: other line ends, no-break spaces and a Markdown code fence."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    return _CODE_FENCE.sub(r"\1\2", text) if text.rstrip().endswith("```") else text


def _stated_encoding(path: Path, data: bytes) -> str:
    if data.startswith((ZIP_MARK, OLD_OFFICE_MARK)):
        raise InputError(f"{path}: is a workbook or an archive, not text. If it is a workbook, save it as .xlsx.")
    stated = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "")
    if not stated and data[:2].count(0) == 1:
        stated = "utf-16-le" if data[0] else "utf-16-be"
    return stated


def _as_unicode(path: Path, data: bytes) -> str | None:
    stated = _stated_encoding(path, data)
    try:
        return data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        if not stated and not _mostly_utf8(data):
            return None
        line, name = error.object.count(b"\n", 0, error.start) + 1, error.encoding.upper()
        cause = f"byte 0x{error.object[error.start]:02X} is not {name}, as the rest of the file is"
        raise InputError(f"{path}: line {line}: {cause}. Type that letter again, and save as UTF-8.") from None


def _mostly_utf8(data: bytes) -> bool:
    """Whether whole words outside ASCII are good UTF-8, which in a code page happens only by rare chance."""
    words = set(_FOREIGN_WORD.findall(data[:1_000_000]))
    return 2 * sum("\ufffd" not in word.decode(errors="replace") for word in words) >= len(words) > 0


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    fitting = [page for page in _CODE_PAGES if _decodes(data, page)]
    words = b" ".join(list(dict.fromkeys(_FOREIGN_WORD.findall(data[:1_000_000])))[:1000])
    # A few accents among plain letters are too little for statistics, and Western European is by far the likeliest.
    if "cp1252" in fitting and _like_western_text(words.decode("cp1252")):
        return "cp1252"
    fitting = [page for page in fitting if not _unlikely(words.decode(page, "ignore"), page)] or fitting
    best = from_bytes(words, cp_isolation=fitting, threshold=1.0).best() if fitting else None
    return best.encoding if best else next(iter(fitting), "")


def _like_western_text(words: str) -> bool:
    return not re.search(r"[^\x00-\x7f]{3}|[A-Za-z][¡-¿×÷][A-Za-z]|\b[^\x00-\x7f]{2}\b", words)


def _unlikely(words: str, page: str) -> bool:
    """Whether text shows the signs of a wrong code page: half-width kana, private codes, or Hanja among Hangul."""
    return bool(re.search("[\uff61-\uff9f\ue000-\uf8ff" + "\u4e00-\u9fff" * (page == "cp949") + "]", words))


def _decodes(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _as_code_page(path: Path, data: bytes, page: str) -> str:
    if not page or b"\0" in data:
        raise InputError(f"{path}: is not text in UTF-8, UTF-16 or a Windows code page. Save it as UTF-8.")
    text = data.decode(page)
    sample = re.findall(r"\w{0,20}[^\x00-\x7f]+\w*", text[:1_000_000])[:1] or [""]
    advice = "If that is wrong, save the file as UTF-8."
    log.warning("%s: is not UTF-8, and was read as %s, which gives %s. %s", path, page, shown(sample[0]), advice)
    return text
