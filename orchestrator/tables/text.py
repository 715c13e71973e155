"""Text from the bytes that editors and spreadsheets write."""

from __future__ import annotations

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_NOT_TEXT = {
    b"PK\x03\x04": "it is a workbook or a zip archive; save it as CSV or plain text",
    b"\xd0\xcf\x11\xe0": "it is an Office document; save it as CSV or plain text",
    b"\x1f\x8b": "it is compressed; unpack it first",
}


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with every line ending as "\\n".

    Raises ValueError, with a cause that can follow the file's name, if it is not text.
    """
    for signature, cause in _NOT_TEXT.items():
        if data.startswith(signature):
            raise ValueError(cause)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"it begins as {encoding.upper().removesuffix('-SIG')} but is damaged or cut off "
                f"at byte {error.start}"
            ) from None
        # Byte by byte, since a line pasted into a UTF-8 file may be the only one in Windows-1252.
        text = data.decode(errors="surrogateescape").translate(_WINDOWS_1252)
    if "\0" in text:
        raise ValueError("it is not a text file: it holds zero bytes")
    # DOS tools end a file with Ctrl-Z, and a file saved twice can have two marks.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters leave every other byte zero in UTF-16."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if 8 * max(even, odd) < min(len(data), 4096) or even == odd:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
