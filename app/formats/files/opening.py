"""Which reader a file needs, judged by its first bytes rather than its name."""

from app.formats.files.archives import Member, Unpacker
from app.formats.files.delimited import DelimitedTable, FindHeader
from app.formats.files.header import find_header
from app.formats.files.tables import Table

_DOCUMENTS = (".md", ".pdf", ".json", ".html", ".htm", ".docx", ".png", ".jpg", ".log", ".py", ".r", ".xslt")


def is_document(member: Member) -> bool:
    """Whether this is something that people pack beside their data, such as a README."""
    return member.name.lower().endswith(_DOCUMENTS) or member.stem.lower() in ("readme", "license", "licence")


def open_table(
    member: Member, unpacker: Unpacker, encoding: str | None, find: FindHeader = find_header
) -> Table:
    if member.start.startswith(b"PAR1"):
        from app.formats.files.parquet import ParquetTable

        return ParquetTable(member, unpacker)
    return DelimitedTable(member, encoding, unpacker.limits, find)
