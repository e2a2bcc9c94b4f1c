"""From a file's bytes to text, with one kind of line end."""

import codecs
import io
import logging
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import IO

from edge.errors import UserError, quoted

MARKS = {  # UTF-32's begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or another ZIP archive; save it as CSV or text, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save it as CSV or text",
    b"{\\rtf": "rich text; save it as plain text",
    b"\x1f\x8b": "compressed; unpack it",
}
SNIFFED_BYTES = 400
DOS_END = "\x1a"
CODE_PAGE = "cp1252"  # of text that is not UTF-8
STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as the "surrogateescape" handler keeps one

log = logging.getLogger(__name__)


def read_text(path: Path, limit_mb: int) -> str:
    raw = read_bytes(path, limit_mb)
    for start, kind in OTHER_FORMATS.items():
        if raw.startswith(start):
            raise UserError(f"{path} is {kind}")
    text = _decode(raw, path).replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line_number = text.count("\n", 0, text.index("\0")) + 1
        raise UserError(f"{path} is not a text file: line {line_number} holds a zero byte")
    return text.replace("\ufeff", "").removesuffix(DOS_END)  # joined files have marks within


def read_bytes(path: Path, limit_mb: int) -> bytes:
    limit = limit_mb * 10**6
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as file:
                raw = file.read(size if path.is_file() and size else limit + 1)  # a pipe has none
            if len(raw) <= limit:
                return raw
    except IsADirectoryError:
        raise UserError(f"{path} is a folder, not a file") from None
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    raise UserError(f"{path} is larger than the limit of {limit_mb} MB")


def read_lines(file: IO[bytes], path: Path, longest: int) -> Iterator[str]:
    """For a file that is too large to hold. A line is cut after `longest` characters."""
    buffered = io.BufferedReader(file)  # type: ignore[type-var]
    wide = _wide_encoding(buffered.peek(SNIFFED_BYTES))
    errors, has_warned = "replace" if wide else "surrogateescape", False
    with io.TextIOWrapper(buffered, wide or "utf-8-sig", errors) as text:
        for line_number, line in enumerate(iter(partial(text.readline, longest), ""), 1):
            if len(line) < longest and not line.isascii():
                if STRAY_BYTE.search(line):
                    line = line.encode(errors=errors).decode(CODE_PAGE, errors="replace")
                    if not has_warned:
                        _warn_of_code_page(path, line_number, line)
                    has_warned = True
                line = composed(line.replace("\ufeff", ""))
            yield line


def composed(text: str) -> str:
    """A Mac splits ë in two."""
    return unicodedata.normalize("NFC", text)


def _decode(raw: bytes, path: Path) -> str:
    encoding = _wide_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise UserError(f"{path} begins as {encoding.upper()}, and is damaged or cut") from None
    # Line by line, because one edit on Windows may have put a stray byte into good UTF-8.
    lines, first_guess = [], None
    for line_number, line in enumerate(raw.splitlines(keepends=True), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.removeprefix(codecs.BOM_UTF8).decode(CODE_PAGE, errors="replace"))
            first_guess = first_guess or (line_number, lines[-1])
    if first_guess and b"\0" not in raw:
        _warn_of_code_page(path, *first_guess)
    return "".join(lines)


def _wide_encoding(raw: bytes) -> str | None:
    """Without a mark, UTF-16 shows by its zero bytes: every second one, in Latin letters."""
    for mark, encoding in MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = (raw[start:SNIFFED_BYTES:2].count(0) for start in (0, 1))
    if max(even, odd) <= 4 * min(even, odd) + len(raw[:SNIFFED_BYTES]) / 20:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


@lru_cache(maxsize=16)  # a device reads its configuration many times
def _warn_of_code_page(path: Path, line_number: int, line: str) -> None:
    """No file says which code page it is in, so the user is shown what the guess made of it."""
    letters = re.sub(r"[\0-\x7f]", "", line)[:3]  # no more, since it may be a password
    log.warning(
        "%s is not UTF-8. In the encoding Windows-1252, line %d has %s; "
        "if that is wrong, save the file as UTF-8",
        path, line_number, quoted(letters),
    )  # fmt: skip
