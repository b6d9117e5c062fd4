"""Text in any encoding, as UTF-8."""

import codecs
import re
from collections.abc import Generator, Iterator
from itertools import chain

from app.errors import Problem
from app.formats.files.archives import Member
from app.formats.notes import Notes, choice, over_limit, refusal
from app.formats.options import MIB

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DETECTED = (WESTERN, "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5")
"""The code pages that Windows saves in. A wider choice only gives the detector more ways to be wrong."""
_CONTROLS = bytes([*range(9), *range(14, 26)])


def detect_encoding(member: Member, asked: str | None, notes: Notes) -> str:
    start = member.start
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if asked:
        return asked
    if len(start) - len(start.translate(None, _CONTROLS)) > max(3, len(start) / 50):
        for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > 0.7 * len(high_bytes) and start.count(0) < 0.55 * len(start):
                return encoding
        message = "This is not a table. Send CSV, TSV, xlsx, Parquet or Green Button XML, zipped or not."
        raise refusal(Problem(message, member.name))
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return legacy_encoding(start, member.name, notes)
    return "utf-8"


def legacy_encoding(data: bytes, file: str, notes: Notes) -> str:
    """The likeliest encoding of text that is not valid UTF-8."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:20_000]
    decoded = sample.decode("utf-8", "replace")
    strays = decoded.count("\ufffd")
    if len(decoded) - len(decoded.encode("ascii", "ignore")) > 3 * strays:
        notes.warn(Problem("Some bytes are not valid UTF-8, and are read as \ufffd.", file))
        return "utf-8"
    encoding = WESTERN
    # Western text has its accents one or two at a time, which is too little for a detector to go on.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=list(_DETECTED)).best()
        encoding = best.encoding if best else WESTERN
    message = f"The text is not UTF-8 and is read as {encoding}. If names look wrong, set {{option}}."
    notes.assume(choice(message, "encoding", ("utf-8", "mac_roman", *_DETECTED), file))
    return encoding


def numbered_lines(member: Member, encoding: str | None, most: int) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, for a format of records that is no table."""
    rest, number = b"", 0
    for chunk in chain(utf8_chunks(member, detect_encoding(member, encoding, Notes()), MIB // 16), [b"\n\n"]):
        *lines, rest = (rest + chunk).splitlines(keepends=True) or [b""]
        if len(rest) > MIB:
            raise refusal(Problem("A line is over 1 MiB long.", member.name, number + len(lines) + 1))
        if number + len(lines) > most:
            raise over_limit("The number of lines", "rows_per_building", most, member.name)
        for line in lines:
            number += 1
            if text := line.decode(errors="replace").strip():
                yield number, text


def utf8_chunks(member: Member, encoding: str, size: int) -> Generator[bytes]:
    with member.open() as stream:
        if encoding == "utf-8":
            while chunk := stream.read(size):
                yield chunk
            return
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        try:
            while chunk := stream.read(size):
                yield decoder.decode(chunk).encode("utf-8", "replace")
        except UnicodeError:
            message = f"The text is not {encoding}. Set {{option}} to its encoding."
            raise refusal(choice(message, "encoding", ("utf-8", *_DETECTED), member.name)) from None
