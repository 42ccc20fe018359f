"""The one place that decodes users' files."""

import codecs
import io
import os
import unicodedata
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager

from lexjax._util.atomic import note_input
from lexjax._util.errors import InputError

MAX_FILE_BYTES = 32 * 2**20

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with plain line ends and no byte-order mark."""
    name = repr(os.fspath(path))
    data = bytearray()
    with _opened(path) as file:  # Piece by piece, since a pipe does not tell its size.
        while len(data) <= MAX_FILE_BYTES and (piece := file.read(2**16)):
            data += piece
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAX_FILE_BYTES >> 20} MiB for a text file. Build so large a model in Python."
        )
    return "".join(_decode(io.BufferedReader(io.BytesIO(data)), name))


def read_lines(path: str | os.PathLike[str]) -> Generator[str, None, None]:
    """The lines of a file of any size, decoded as by `read_text`."""
    with _opened(path) as file:
        yield from _decode(file, repr(os.fspath(path)))


def normal(text: str) -> str:
    """The form in which names are compared: an accented letter equals the letter followed by its accent."""
    return unicodedata.normalize("NFC", text)


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[io.BufferedReader]:
    try:
        with open(path, "rb") as file:
            note_input(path)
            yield file
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)!r}: {cause}. Check the path.") from None


def _decode(file: io.BufferedReader, name: str) -> Iterator[str]:
    declared = _declared_encoding(file.peek())
    kinds: set[str] = set()  # the encodings of the lines that are not ASCII
    number = 0
    with io.TextIOWrapper(file, declared or "utf-8", "strict" if declared else "surrogateescape") as text:
        try:
            while line := text.readline(MAX_FILE_BYTES + 1):
                number += 1
                if "\0" in line or len(line) > MAX_FILE_BYTES:
                    raise InputError(f"{name} is not a text file (line {number}). Save it as plain text, in UTF-8.")
                if not declared and not line.isascii():
                    line = _mend(line, kinds, name, number)
                # Some Windows tools end a file with Ctrl-Z.
                yield (line.lstrip("\ufeff") if number == 1 else line).rstrip("\x1a")
        except UnicodeError as error:
            if declared and isinstance(error, UnicodeDecodeError):  # The decoder reads ahead.
                number += 1 + error.object.count(b"\n", 0, error.start)
            raise InputError(
                f"{name} is not {(declared or 'utf-8').upper()} text, from line {number}. Save it as UTF-8."
            ) from None


def _declared_encoding(head: bytes) -> str | None:
    if encoding := next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None):
        return encoding
    if head.count(0) * 8 >= len(head) > 0:  # With no mark, UTF-16 shows as zeros in every other byte.
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _mend(line: str, kinds: set[str], name: str, number: int) -> str:
    """Read the bytes that are not UTF-8, which the decoder left as surrogates, as Windows-1252."""
    valid, first = line.encode("utf-8", "ignore"), not kinds
    if not valid.isascii():
        kinds.add("utf-8")
    if len(data := line.encode("utf-8", "surrogateescape")) > len(valid):
        kinds.add("cp1252")
        line = data.decode("cp1252")
    if len(kinds) > 1:  # Mixed encodings would read one name in two ways.
        raise UnicodeError
    if first and "cp1252" in kinds:
        warnings.warn(
            f"{name} is not UTF-8 (line {number}), so it was read as Windows-1252. "
            "If names look wrong, save it as UTF-8.",
            stacklevel=4,
        )
    return line
