"""From the bytes of a text file to UTF-8."""

import codecs
import re

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The content with "\\n" between lines, and a note if a code page was assumed."""
    notes = []
    known = encoding or _marked_encoding(content)
    try:
        decoded = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f'encoding={encoding!r} is unknown. Try "utf-8" or "cp1252".') from None
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        if known:
            raise ValueError(f"row {row} is not {known} text. Pass the file's encoding as encoding=.") from None
        # Only the bytes that are not UTF-8, since files in both encodings get joined.
        decoded = re.sub("[\udc80-\udcff]+", _as_windows, content.decode(errors="surrogateescape"))
        sample = re.split(r"[,;\t\r\n]", content[error.start : error.start + 20].decode("cp1252", "replace"))[0]
        notes.append(
            f"Text that is not UTF-8 was read as Windows-1252, which gives {sample!r} in row {row}. "
            "If that is wrong, pass encoding=."
        )
    decoded = decoded.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in decoded:
        if re.search("[\x01-\x08]", decoded[:10_000]):
            raise ValueError("this is not a text file. Unpack it if it is compressed, or save it as .csv or .xlsx.")
        decoded = decoded.replace("\0", "")
    return decoded.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").encode(), notes


def _as_windows(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[first:400:2].count(0) for first in (0, 1))
    if abs(even - odd) > len(content[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
