"""From a file's bytes to text with plain line ends."""

import codecs

from weakstrong.cli.reading.items import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {b"PK\x03\x04": "a zip archive or a workbook", b"\x1f\x8b": "compressed with gzip"}


def decode(data: bytes, encoding: str | None) -> str:
    """A code page is never guessed. Bytes that aren't UTF-8 become lone surrogates, which
    ``clean_text`` refuses, so they matter only in a cell that is used."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise FileError(f"it is {kind}; save or unpack it as CSV")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding) if encoding else data.decode(errors="surrogateescape")
    except LookupError:
        raise FileError(f"--encoding {encoding!r} is unknown") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise FileError(f"line {line} is not {encoding}: {error.reason}") from None
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files carry a mark at the start of each part, and DOS ones end in Ctrl-Z.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a")
    if "\0" in text:
        line = text[: text.index("\0")].count("\n") + 1
        raise FileError(f"line {line} holds a NUL, so this is not text; or pass --encoding")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) and max(even, odd) > len(data[:4096]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
