"""Gzip and zip, unpacked within the limits."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers import limits
from fleetbid.readers.limits import check_limit

UNPACKING_ERRORS = (
    *(OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile),
    RuntimeError,  # a password, or a rare compression
)
_NOT_TABLES = {".pdf", ".md", ".html", ".htm", ".png", ".jpg", ".doc", ".docx"}
_UNPACKED = "bytes when unpacked"
_GZIP, _ZIP, _OLD_WORKBOOK = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"


def is_packed(data: bytes) -> bool:
    """Whether it is an archive or a workbook, whose size says little of what it holds."""
    return data.startswith((_GZIP, *_ZIP, _OLD_WORKBOOK))


@dataclass(frozen=True)
class File:
    data: bytes
    name: str = ""
    packing: tuple[str, ...] = ()
    """The archives around it, from the outside in."""
    is_workbook: bool = False


class Unpacker:
    """Counts what all the archives of one upload unpack to."""

    def __init__(self) -> None:
        self.size = 0
        self.count = 0

    def files(self, file: File) -> Iterator[File]:
        check_limit(len(file.packing), limits.MAX_ARCHIVE_DEPTH, "archives inside each other")
        try:
            if file.data.startswith(_GZIP):
                data = self._read(gzip.GzipFile(fileobj=io.BytesIO(file.data)))
                yield from self.files(File(data, file.name, (*file.packing, "gzip")))
            elif file.data.startswith(_ZIP):
                yield from self._members(file)
            else:
                yield File(file.data, file.name, file.packing, file.data[:4] == _OLD_WORKBOOK)
        except UNPACKING_ERRORS as error:
            raise InvalidInputError(
                f"The archive or workbook cannot be unpacked ({error}). "
                "Check that it is whole and has no password, or send the table itself."
            ) from None

    def _members(self, file: File) -> Iterator[File]:
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        self.count += len(members)
        check_limit(self.count, limits.MAX_ARCHIVE_FILES, "files")
        stated = sum(member.file_size for member in members)
        check_limit(self.size + stated, limits.MAX_UNPACKED_BYTES, _UNPACKED)
        names = set(archive.namelist())
        if "xl/workbook.xml" in names:
            self.size += stated
            yield File(file.data, file.name, file.packing, is_workbook=True)
        elif names & {"[Content_Types].xml", "mimetype"}:
            raise InvalidInputError("This kind of document is not read. Save it as xlsx or CSV.")
        else:
            for member in filter(_may_be_table, members):
                data = self._read(archive.open(member))
                yield from self.files(File(data, member.filename, (*file.packing, "zip")))

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        unpacked = io.BytesIO()
        while block := stream.read(4 * limits.MEGABYTE):
            self.size += len(block)
            check_limit(self.size, limits.MAX_UNPACKED_BYTES, _UNPACKED)
            unpacked.write(block)
        return unpacked.getvalue()


def _may_be_table(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    hidden = path.name.startswith(".") or "__MACOSX" in path.parts
    return member.file_size > 0 and not hidden and path.suffix.lower() not in _NOT_TABLES
