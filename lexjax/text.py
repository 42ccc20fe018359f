"""The one place that decodes users' files."""

import codecs
import os
import unicodedata
import warnings

from lexjax.errors import InputError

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
    try:
        with open(path, "rb") as file:  # Piece by piece, since a pipe does not tell its size.
            while len(data) <= MAX_FILE_BYTES and (piece := file.read(2**16)):
                data += piece
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAX_FILE_BYTES >> 20} MiB for a text file. Build so large a model in Python."
        )
    text = _decode(data, name)
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as plain text, in UTF-8.")
    # Some Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def normal(text: str) -> str:
    """The form in which names are compared: an accented letter equals the letter followed by its accent."""
    return unicodedata.normalize("NFC", text)


def _decode(data: bytearray, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:  # With no mark, UTF-16 shows as zeros in every other byte.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
        if data.count(0) * 8 < len(data):
            encoding = "utf-8"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    refusal = InputError(f"{name} is not {(encoding or 'utf-8').upper()} text, from line {line}. Save it as UTF-8.")
    # Beside valid UTF-8, stray bytes mean mixed encodings, which would read one name in two ways.
    if encoding or not data.decode("utf-8", "ignore").isascii():
        raise refusal
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise refusal from None
    warnings.warn(
        f"{name} is not UTF-8 (line {line}), so it was read as Windows-1252. If names look wrong, save it as UTF-8.",
        stacklevel=3,
    )
    return text
