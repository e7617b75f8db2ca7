"""Turns text in any encoding, with any line ends, into UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain

from ...batches import widening
from ..errors import NotATableError, ReadError, check_line, how_to_set
from ..table import Ending

BLOCK_BYTES = 2**22
_BYTES_A_CELL = 6
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_ESCAPED = re.compile("[\udc80-\udcff]+")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_OTHER_CODE_PAGES = '"cp1250", "cp1251", "cp1253", "gbk", "cp932", "cp949" or the like'


class TextFile:
    """Text that can be read any number of times, from `pieces` of bytes in `encoding`, if given."""

    def __init__(self, pieces: Callable[[], Iterator[bytes]], encoding: str | None) -> None:
        self._pieces = pieces
        start = next(pieces(), b"")
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        self._stated = marked or encoding or _unmarked_utf16(start)
        self._is_utf8 = self._stated is None or codecs.lookup(self._stated).name == "utf-8"
        lines = max(start.count(b"\n"), start.count(b"\r"), 1)
        self._widening = widening(len(start) // lines // _BYTES_A_CELL)
        self._code_page: str | None = None
        self._is_each_line_quoted = False
        self.notes: list[str] = []
        if self._is_utf8 and len(_CONTROL.findall(start[:4096])) > 20:
            raise NotATableError(
                "it is not text, a workbook or Parquet. Export the readings as CSV or xlsx."
            )

    def unquote_lines(self) -> None:
        """For CSV that a spreadsheet took for one column, and saved with quotes round each line."""
        self._is_each_line_quoted = True

    @property
    def encoding(self) -> str:
        """The encoding's name, as far as the text has been read."""
        return self._code_page or self._stated or "UTF-8"

    def blocks(self, size: int | None = None) -> Iterator[tuple[bytes, Ending]]:
        """Whole lines, some megabytes at a time. Only the last block can lack its line end."""
        size = size or BLOCK_BYTES * self._widening
        held: list[bytes] = []
        length = line_length = 0
        is_broken = False
        try:
            for piece in self._utf8_pieces():
                end = max(piece.rfind(b"\n"), piece.rfind(b"\r"))
                line_length = len(piece) - end if end >= 0 else line_length + len(piece)
                check_line(line_length)
                held.append(piece)
                length += len(piece)
                if length > size + size // 8 and end >= 0:
                    # Some lines stay behind, so that the last line is judged among others.
                    data = b"".join(held)
                    cut = _end_of_a_row(data, size)
                    held, length = [data[cut:]], len(data) - cut
                    if cut:
                        yield self._tidy(data[:cut]), "closed"
        except EOFError:
            is_broken = True
            self._note("The packed file stops short. It is read up to its last whole line.")
        data = self._tidy(b"".join(held).rstrip(b"\x1a"))
        is_closed = not data or data.endswith(b"\n")
        yield data, "closed" if is_closed else "broken" if is_broken else "open"

    def _utf8_pieces(self) -> Iterator[bytes]:
        pieces = self._pieces()
        if self._is_utf8 or self._stated is None:
            yield from chain([next(pieces, b"").removeprefix(codecs.BOM_UTF8)], pieces)
            return
        decoder = codecs.getincrementaldecoder(self._stated)()
        try:
            for piece in pieces:
                yield decoder.decode(piece).replace("\ufeff", "").encode()
        except UnicodeError:
            raise ReadError(
                f"it is not {self._stated} text." + how_to_set("encoding", _OTHER_CODE_PAGES)
            ) from None

    def _tidy(self, data: bytes) -> bytes:
        if b"\x00" in data:  # A logger that loses power leaves these.
            data = data.replace(b"\x00", b"")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n")
            if b"\r" in data:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if self._is_each_line_quoted:
            data = re.sub(rb'(?m)^"(.*)"$', rb"\1", data).replace(b'""', b'"')
        if data.isascii():
            return data
        try:
            data.decode()
        except UnicodeDecodeError:
            data = self._from_code_page(data).encode()
        return data.replace(codecs.BOM_UTF8, b"")  # Joined files keep their marks.

    def _from_code_page(self, data: bytes) -> str:
        text = data.decode(errors="surrogateescape")
        foreign = [run.encode(errors="surrogateescape") for run in _ESCAPED.findall(text)]
        if self._code_page is None:
            self._code_page = _code_page(data, foreign)
            self._note(
                f"It is not UTF-8, so it is read as Windows {self._code_page}. "
                "If names look wrong, set encoding."
            )
        page = self._code_page
        if page != "cp1252":
            return data.decode(page, errors="replace")
        # Byte by byte, as a file edited in two programs holds both UTF-8 and the code page.
        return _ESCAPED.sub(
            lambda run: run[0].encode(errors="surrogateescape").decode(page, errors="replace"), text
        )

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _unmarked_utf16(start: bytes) -> str | None:
    start = start[:1024]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _code_page(data: bytes, foreign: list[bytes]) -> str:
    """Western text has accents here and there; other scripts have whole words of high bytes."""
    runs = re.findall(rb"[\x80-\xff]+", data[: 2**20])
    words = [run for run in runs if len(run) > 3]
    is_japanese = re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){3}", b" ".join(data.split()[:2000]))
    is_mostly_utf8 = sum(map(len, foreign)) < sum(map(len, runs)) / 4
    if is_mostly_utf8 or not (words or is_japanese):
        return "cp1252"
    cyrillic = [word.decode("cp1251", errors="replace") for word in words]
    letters = "".join(cyrillic).lower()
    is_cased = all(word[1:].islower() or word.isupper() for word in cyrillic)
    vowels = sum(letter in "аеёиоуыэюяіїє" for letter in letters)
    if re.fullmatch("[а-яёіїєґ]+", letters) and is_cased and 0.28 < vowels / len(letters) < 0.6:
        return "cp1251"
    raise ReadError(
        "its text is neither UTF-8 nor in a Western or Cyrillic code page."
        + how_to_set("encoding", _OTHER_CODE_PAGES)
    )


def _end_of_a_row(data: bytes, near: int) -> int:
    """Just past a line end before `near`, outside quotes if that can be had; 0 if there is none."""
    newline = b"\n" if data.find(b"\n", 0, near) >= 0 else b"\r"
    first = cut = data.rfind(newline, 0, near) + 1
    if newline == b"\r" and data[cut : cut + 1] == b"\n":
        return cut + 1
    if b'"' not in data:
        return cut
    quotes = data.count(b'"', 0, cut)
    for _ in range(20):
        if quotes % 2 == 0:
            return cut or first
        earlier = data.rfind(newline, 0, cut - 1) + 1
        quotes, cut = quotes - data.count(b'"', earlier, cut), earlier
    return first
