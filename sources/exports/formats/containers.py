"""Finds the tables inside a file. Its first bytes tell its kind, whatever it is called."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from ....config.source import ReadOptions
from ..errors import (
    ANY_RATIO_BELOW,
    MOST_PACKING_RATIO,
    MOST_WORKBOOK_UNPACKED,
    ReadError,
    check_unpacked,
)
from ..table import CellTable
from .delimited import text_tables
from .parquet import ParquetTable
from .workbook import is_workbook, sheets

PIECE_BYTES = 2**16
_DEEPEST_NESTING = 3
_PACKINGS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    UnicodeError,
)


@dataclass(frozen=True)
class Part:
    """A file, a sheet or a member of an archive."""

    name: str  # Within the file; empty for the file itself.
    path: PurePath  # What names a tag that the table does not name.
    tables: Callable[[], list[CellTable]]  # Ways to split it into cells, the likeliest first.
    packing: tuple[str, ...] = ()
    is_sheet: bool = False


@dataclass(frozen=True)
class _Stream:
    name: str
    path: PurePath
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    size_on_disk: int
    packing: tuple[str, ...] = ()

    def pieces(self) -> Iterator[bytes]:
        """Raises EOFError where packed data stops short."""
        unpacked = 0
        try:
            with self.open() as stream:
                read = getattr(stream, "read1", stream.read)  # Hands over all before a break.
                while piece := read(PIECE_BYTES):
                    unpacked += len(piece)
                    if self.packing:
                        check_unpacked(unpacked, self.size_on_disk)
                    yield piece
        except _DAMAGE as error:
            raise _unreadable(error) from None

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        if not self.packing:
            with self.open() as stream:
                yield stream
            return
        whole = io.BytesIO()
        for piece in self.pieces():
            whole.write(piece)
            check_unpacked(whole.tell(), self.size_on_disk, MOST_WORKBOOK_UNPACKED)
        whole.seek(0)
        yield whole


def find_parts(path: Path, options: ReadOptions) -> Iterator[Part]:
    """Every part of a file that may hold a table, in the order in which they are read."""
    try:
        if path.is_dir():
            raise ReadError("it is a folder. Name a file in it.")
        content = _Stream("", path.absolute(), partial(path.open, "rb"), path.stat().st_size)
        yield from _parts(content, options)
    except (*_DAMAGE, EOFError) as error:
        raise _unreadable(error) from None


def _unreadable(error: Exception) -> ReadError:
    if isinstance(error, OSError) and error.strerror:
        return ReadError(f"{error.strerror}. Check the path, and close programs that hold it open.")
    return ReadError(f"it is damaged or not yet fully copied ({error}). Copy or export it again.")


def _parts(content: _Stream, options: ReadOptions) -> Iterator[Part]:
    if len(content.packing) > _DEEPEST_NESTING:
        raise ReadError(f"it is packed more than {_DEEPEST_NESTING} times over. Unpack it.")
    start = next(content.pieces(), b"")
    part = partial(Part, content.name, content.path, packing=content.packing)
    packing = next((kind for magic, kind in _PACKINGS.items() if start.startswith(magic)), None)
    if packing:
        yield from _parts(_unpacked(content, *packing), options)
    elif start.startswith(b"PAR1"):
        yield part(lambda: [ParquetTable(content.seekable)])
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06", _OLD_EXCEL)):
        yield from _sheets_or_members(content, options, is_zip=start.startswith(b"PK"))
    else:
        yield part(partial(text_tables, content.pieces, options))


def _unpacked(content: _Stream, kind: str, unpack: Callable[..., Any]) -> _Stream:
    @contextmanager
    def open_unpacked() -> Iterator[IO[bytes]]:
        with content.open() as packed, unpack(packed) as stream:
            yield stream

    if kind == "gzip" and not content.packing:
        _check_gzip(content)
    packing = (*content.packing, kind)
    return _Stream(content.name, content.path, open_unpacked, content.size_on_disk, packing)


def _check_gzip(content: _Stream) -> None:
    """Judge by how well the start packs: the size in the trailer wraps round at 4 GB."""
    with content.open() as packed:
        start = packed.read(2 * ANY_RATIO_BELOW // MOST_PACKING_RATIO)
    unpacked = zlib.decompressobj(wbits=31).decompress(start, 2 * ANY_RATIO_BELOW + 2**10)
    check_unpacked(len(unpacked), len(start))


def _sheets_or_members(content: _Stream, options: ReadOptions, *, is_zip: bool) -> Iterator[Part]:
    with content.seekable() as stream:
        archive = zipfile.ZipFile(stream) if is_zip else None
        if archive and not is_workbook(archive):
            yield from _members(content, archive, options)
            return
        if archive is None and content.name and content.path.suffix.lower() != ".xls":
            return  # Thumbs.db and Word files start like old workbooks.
        for name, is_alone, load in sheets(stream, archive, options):
            where = ", ".join(filter(None, [content.name, f'sheet "{name}"']))
            path = content.path if is_alone else content.path / f"{name}.xlsx"
            yield Part(where, path, partial(_loaded, load), content.packing, is_sheet=True)


def _loaded(load: Callable[[], list[CellTable]]) -> list[CellTable]:
    try:
        return load()
    except (*_DAMAGE, EOFError, RuntimeError) as error:  # The last, if it seems to need a password.
        raise _unreadable(error) from None


def _members(content: _Stream, archive: zipfile.ZipFile, options: ReadOptions) -> Iterator[Part]:
    members = sorted(archive.infolist(), key=lambda member: member.filename)
    check_unpacked(sum(member.file_size for member in members), content.size_on_disk)
    for member in members:
        inner = PurePosixPath(member.filename.replace("\\", "/"))
        if member.is_dir() or inner.name.startswith((".", "~$")) or "__MACOSX" in inner.parts:
            continue
        name = ", ".join(filter(None, [content.name, member.filename]))
        opener = partial(_open_member, archive, member)
        packing = (*content.packing, "zip")
        inside = _Stream(name, content.path / inner, opener, content.size_on_disk, packing)
        yield from _parts(inside, options)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except RuntimeError:
        raise ReadError(
            f"{member.filename} needs a password or an unusual unpacker. Unpack the archive first."
        ) from None
