"""A file as blocks of whole lines, whatever its encoding and line ends. A workbook reads as lines with tabs."""

import codecs
import re
from collections.abc import Iterator

from ...schemas.errors import InputError
from ..entries import InputFile, NotARecordingError
from ..limits import MAX_LINE_BYTES

_BLOCK_BYTES = 2**19
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MAX_CONTROL_SHARE = 0.01  # A tenth of random bytes are control characters, and next to none of any text.
_AS_WINDOWS = "gaitstream.cp1252"
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"))


def blocks(entry: InputFile) -> Iterator[tuple[bytes, float]]:
    """Lines that end in a line feed, but for the file's last, with the share of the file read so far."""
    if entry.is_workbook():
        from .workbook import workbook_blocks

        yield from workbook_blocks(entry)
        return
    with entry.open() as (stream, progress):
        block = stream.read(_BLOCK_BYTES)
        wide = _wide_encoding(block)
        decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
        if not wide:
            _check_is_text(block)
        rest = b""
        while block:
            text = rest + (decoder.decode(block).encode() if decoder else block)
            block = stream.read(_BLOCK_BYTES)
            # A carriage return at the very end may be half of a pair, so it waits for the next block.
            end = max(text.rfind(b"\n"), text.rstrip(b"\r").rfind(b"\r")) + 1 if block else len(text)
            text, rest = text[:end], text[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(f"a line is longer than the limit of {MAX_LINE_BYTES // 2**20} MB. Is it a table?")
            if text:
                yield _with_line_feeds(text), progress()


def decode(text: bytes) -> str:
    """UTF-8, and Windows' superset of Latin-1 for any byte that is not. Numbers are the same in every code page."""
    return text.decode(errors=_AS_WINDOWS).translate(_INVISIBLE)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def read_text(entry: InputFile, limit_bytes: int) -> str:
    """The whole of a small file."""
    content = b""
    for block, _ in blocks(entry):
        content += block
        if len(content) > limit_bytes:
            raise InputError(f"it is larger than the limit of {limit_bytes // 2**20} MB for such a file.")
    return decode(content)


def _with_line_feeds(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII character.
    even, odd = start[:200:2], start[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros and zeros.count(0) > 0.8 * len(zeros) and not letters.count(0):
            return encoding
    return None


def _check_is_text(start: bytes) -> None:
    if start.startswith(_OLD_WORKBOOK):
        raise InputError("this is an old or password-protected Office file. Save it as .xlsx or CSV.")
    if len(_CONTROL.findall(start[:4096])) > _MAX_CONTROL_SHARE * len(start[:4096]) + 1:
        raise NotARecordingError(
            "this is not text, and none of the binary formats Parquet, xlsx, C3D, CWA, gzip and zip. Export it as CSV."
        )
