import pytest

from lexjax import InputError
from lexjax._util import csv_reader
from lexjax._util.csv_reader import open_csv

CLEAN = "step size,done,note\n0.5,false,café\n-1250.25,true,b\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_reader, "_BLOCK", 1)

    def read(data, expect=("step_size", "done")):
        path = tmp_path / "t.csv"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        with open_csv(path, expect) as opened:
            size, done, note = map(opened.find, ("step_size", "done", "note"))
            return [
                (rows.lines[0], rows.numbers(size)[0], rows.flags(done)[0], rows.texts(note)[0])
                for rows in opened.blocks()
            ]

    return read


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("expect", [(), ("step_size", "done")])
@pytest.mark.parametrize(
    ("saved", "lines"),
    [
        (CLEAN, (2, 3)),
        (CLEAN.replace("\n", "\r").encode("utf-16"), (2, 3)),
        (CLEAN.replace("\n", ",\r\n").encode("cp1252"), (2, 3)),
        ("\ufeffsep=;\nStep-Size ;DONE;note\n0,5;FALSCH;cafe\u0301\n;;\n−1250,25;WAHR; b\n;;", (3, 5)),
        ("Trial 3, by the lake\nRows,2\n\n" + CLEAN.replace(",", "\t"), (5, 6)),
        ('note, done, step_size\n"café\n", no, "0,5"\n  \nb, 1, "-1250,25"', (2, 5)),
        ("```csv\n" + CLEAN + "```\n", (3, 4)),
        ("# " + CLEAN.replace("café\n", "café\n\ufeff# step size,done,note\n"), (2, 4)),
    ],
)
def test_saved_forms_give_the_same_rows_with_their_own_lines(read, saved, lines, expect):
    assert read(saved, expect) == [(lines[0], 0.5, False, "café"), (lines[1], -1250.25, True, "b")]


def test_spaces_part_cells_only_where_the_expected_names_say_so(read):
    assert read("step_size  done note\n1 0 a") == [(2, 1, False, "a")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,0\n\nn/a,0", "line 4, has 'n/a' as `step size`. Write a finite number"),
        ("nan,0", "line 2, has 'nan'"),
        (",0", "line 2, has nothing as `step size`"),
        ("1,maybe", "line 2, has 'maybe' as `done`"),
        ("1", "line 2, has nothing as `done`"),
        ("0,5,0,a", "line 2, has a value in a column with no name"),
        ('"1,200",0', "line 2, has '1,200' .* could mark thousands or decimals"),
        ('"0,5",0\n1.25,0', "line 3, has '1.25' .* Yet line 2 has '0,5'"),
        ('"0,5",0\n"1,200,000",0', "line 3, has '1,200,000' .* Yet line 2 has '0,5'"),
        ('"12,00.5",0', "Write a finite number"),
        ("1_1,0", "Write a finite number"),
        ('1,0,"open\n2,0,b\n', "line 2, has a quote that is never closed"),
    ],
)
def test_a_bad_row_is_named_by_its_line(read, rows, message):
    with pytest.raises(InputError, match=message):
        read("step size,done,note\n" + rows)


@pytest.mark.parametrize(("text", "message"), [(" \n", "is empty"), ("done,done\n", "two columns for 'done'")])
def test_a_bad_header_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def column(delimiter, cells):
    return "".join(
        delimiter.join(row) + "\n" for row in [("step size", "done", "note"), *((f'"{c}"', "0", "a") for c in cells)]
    )


@pytest.mark.parametrize(
    ("delimiter", "cells", "numbers"),
    [
        (",", ["1,200.5", "-1,200", "1.200"], [1200.5, -1200, 1.2]),
        (",", ["1,200", "7", "0.5"], [1200, 7, 0.5]),
        (",", ["1,200", "1,200,000"], [1200, 1.2e6]),
        (",", ["1.200", "950"], [1.2, 950]),
        (";", ["1.200", "950", "0,5"], [1200, 950, 0.5]),
        (";", ["1.200", "0.5"], [1.2, 0.5]),
        (";", ["1,200", "950"], [1.2, 950]),
        (";", ["−1.200,25", "2.000.000"], [-1200.25, 2e6]),
        (";", ["1 200", "1\u00a0200,5", "1\u202f200\u202f000"], [1200, 1200.5, 1.2e6]),
        ("\t", ["1'200.5", "1’200", "1_200"], [1200.5, 1200, 1200]),
        ("\t", ["1.125", "950"], [1.125, 950]),
        (",", ["２．５", "０"], [2.5, 0]),
    ],
)
def test_thousands_marks_are_read_where_the_file_leaves_no_doubt(read, delimiter, cells, numbers):
    assert [row[1] for row in read(column(delimiter, cells))] == numbers


@pytest.mark.parametrize("delimiter", ";\t")
def test_a_point_that_could_mark_thousands_is_refused(read, monkeypatch, delimiter):
    monkeypatch.setattr(csv_reader, "_BLOCK", 2)
    with pytest.raises(InputError, match=r"line 3, has '1.200' .* point could mark thousands .* 1200 or 1.2000"):
        read(column(delimiter, ["950", "1.200"]))
