"""Read text files however an editor or a spreadsheet saved them."""

import codecs
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_megabytes: int) -> None:
    """Refuse a path that is missing, a folder, or too large."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    if not path.is_file():
        raise ValueError(f"{path} is not a file. Give the path of a file.")
    size = path.stat().st_size / 1e6
    if size > max_megabytes:
        raise ValueError(
            f"{path} has {size:,.0f} MB, above the limit of {max_megabytes:,} MB. Cut it down."
        )


def read_text(path: Path, max_megabytes: int, encoding: str | None = None) -> str:
    """The file's text with LF line ends. Text that is not Unicode is read as Windows-1252."""
    check_file(path, max_megabytes)
    raw = path.read_bytes()
    try:
        text = raw.decode(encoding) if encoding else _decode(raw)
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise ValueError(f"{path} is not readable text ({error}). Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError(f"{path} holds binary data, not text. Save it as UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:4096]
    if head.count(0) > len(head) / 4:
        return raw.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
