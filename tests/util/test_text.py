import codecs
import tracemalloc

import pytest

from lexjax import InputError
from lexjax._util import text
from lexjax._util.text import read_text

SAMPLE = "# Côte d’Azur\nreward = 1\n"


@pytest.fixture
def read(tmp_path):
    def read(data):
        path = tmp_path / "file"
        path.write_bytes(data)
        return read_text(path)

    return read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF8 * 2, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_encodings_and_line_ends_give_one_text(read, mark, encoding, line_end):
    assert read(mark + SAMPLE.replace("\n", line_end).encode(encoding)) == SAMPLE


def test_windows_1252_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match=r"line 1\), so it was read as Windows-1252"):
        assert read(SAMPLE.encode("cp1252")) == SAMPLE


def test_a_closing_ctrl_z_is_dropped(read):
    assert read(b"a = 1\r\n\x1a") == "a = 1\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("é\n".encode() + "é\n".encode("cp1252"), "not UTF-8 text, from line 2"),
        (b"a\n\n\x81", "not UTF-8 text, from line 3"),
        (SAMPLE.encode("utf-16")[:-1], "not UTF-16 text"),
        (b"a long line with one zero \0 in it", "not a text file"),
    ],
)
def test_what_cannot_be_decoded_is_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("name", ["missing", "."])
def test_what_cannot_be_opened_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"Cannot read .* Check the path"):
        read_text(tmp_path / name)


def test_a_large_file_is_refused_without_being_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**20)
    path = tmp_path / "large"
    path.write_bytes(b"." * 2**23)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 1 MiB"):
            read_text(path)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
