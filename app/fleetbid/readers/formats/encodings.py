"""Which encoding a text is in."""

import codecs
import re

from charset_normalizer import from_bytes

from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.readers.limits import MEGABYTE

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE = 64 * 1024


def encoding_of(data: bytes, stated: str | None) -> str:
    """What the bytes mark, else what the user stated, else UTF-8, else the likeliest code page."""
    encoding = _marked(data) or stated
    if encoding is not None:
        if not _decodes(data, encoding):
            raise InvalidInputError(
                f"The file is not valid {encoding} text. Save it as UTF-8, or send the right "
                "`encoding`, such as cp1252.",
                None if _marked(data) else Remedy("encoding", _fitting(data)),
            )
        return encoding
    if len(_CONTROL.findall(data[:1000])) > 3:
        raise InvalidInputError("The file is not a table. Send CSV, xlsx or JSON, packed or not.")
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    _refuse_damaged_utf8(data)
    return _code_page(data)


def _refuse_damaged_utf8(data: bytes) -> None:
    """Read in a code page, one stray byte would garble every other accent in the file."""
    text = data[: 16 * _SAMPLE].decode("utf-8", "replace")
    damaged = text.count("\N{REPLACEMENT CHARACTER}")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * damaged > 0:
        line = text.count("\n", 0, text.index("\N{REPLACEMENT CHARACTER}")) + 1
        raise InvalidInputError(
            f"The file is UTF-8, but line {line} has bytes in another encoding. Mend that line, "
            "or send `encoding`.",
            Remedy("encoding", _fitting(data)),
        )


def _fitting(data: bytes) -> list[str]:
    return [name for name in ("utf-8", _WESTERN, "cp1250", "latin-1") if _decodes(data, name)]


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and not low.count(0):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    # A few accents are too little for a detector, which then names exotic code pages.
    first = _NOT_ASCII.search(data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    sample = data[start : start + _SAMPLE].rsplit(b"\n", 1)[0]
    if not _OTHER_SCRIPT.search(sample) and _decodes(data, _WESTERN):
        return _WESTERN
    best = from_bytes(sample).best()
    return best.encoding if best and _decodes(data, best.encoding) else "latin-1"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as zlib
        decoder = codecs.getincrementaldecoder(encoding)()
        for start in range(0, len(data), MEGABYTE):
            decoder.decode(data[start : start + MEGABYTE]).encode()
        decoder.decode(b"", final=True)
    except (ValueError, LookupError):
        return False
    return True
