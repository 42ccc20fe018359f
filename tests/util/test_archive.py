import errno
import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from lexjax._util import archive
from lexjax._util.archive import FORMAT_VERSION, read_archive, write_archive
from lexjax._util.atomic import write_text
from lexjax._util.errors import InputError

META = {"name": "Zoë 門", "third": 1 / 3, "list": [1, None]}
ARRAYS = {
    "a.b": np.arange(6, dtype=np.int32).reshape(2, 3).T,
    "scalar": np.float64(np.inf),
    "empty": np.zeros((3, 0), bool),
}


@pytest.fixture
def path(tmp_path):
    write_archive(tmp_path / "a file", "study", META, ARRAYS)
    return tmp_path / "a file"


def assert_intact(path):
    meta, arrays = read_archive(path, "study")
    assert meta == META
    assert list(arrays) == list(ARRAYS)
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], array, strict=True)


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as old:
        members = {member: old.read(member) for member in old.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as new:
        for member, data in members.items():
            new.writestr(member, data)


def test_it_reads_back_and_numpy_opens_it(path):
    assert_intact(path)
    with np.load(path) as opened:
        np.testing.assert_array_equal(opened["a.b"], ARRAYS["a.b"])


def test_a_changed_byte_is_noticed_or_harmless(path):
    whole, noticed = path.read_bytes(), 0
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :])
        try:
            assert_intact(path)
        except InputError as error:
            assert "damaged" in str(error)
            noticed += 1
    assert noticed > len(whole) / 2


def test_a_file_cut_short_is_damaged(path):
    whole = path.read_bytes()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged or cut short"):
            read_archive(path, "study")


def test_other_files_are_named_as_such(path, tmp_path):
    with pytest.raises(InputError, match="holds a study, not a controller"):
        read_archive(path, "controller")
    rewrite(path, "lexjax.json", lambda text: json.dumps(json.loads(text) | {"version": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match=f"newer lexjax, in format {FORMAT_VERSION + 1}"):
        read_archive(path, "study")
    np.savez(tmp_path / "plain.npz", a=np.ones(2))
    (tmp_path / "problem.toml").write_text("ltl = 'F a'")
    for name in ("plain.npz", "problem.toml"):
        with pytest.raises(InputError, match="not a file that lexjax saved"):
            read_archive(tmp_path / name, "study")
    for absent in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_archive(absent, "study")


@pytest.mark.parametrize(("descr", "shape"), [("<f8", (10**13,)), ("|O", (1,))])
def test_a_false_header_takes_no_memory_and_no_pickle(path, descr, shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": descr, "fortran_order": False, "shape": shape})
    rewrite(path, "scalar.npy", lambda _: header.getvalue() + bytes(8))
    with pytest.raises(InputError, match="not the array that it claims"):
        read_archive(path, "study")


def test_a_file_larger_than_memory_is_refused(path, monkeypatch):
    monkeypatch.setattr(archive, "_machine_memory", lambda: 100)
    with pytest.raises(InputError, match="GB of memory"):
        read_archive(path, "study")


def test_a_full_disk_leaves_the_old_file(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"No space left.*Free some space"):
        write_archive(path, "study", {}, {})
    assert_intact(path)
    assert list(path.parent.iterdir()) == [path]


def test_dying_in_mid_write_leaves_the_old_file(path):
    script = (
        "import os, sys; from lexjax._util.atomic import replacing\n"
        "with replacing(sys.argv[1]) as file: file.write(b'half'); file.flush(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9
    assert_intact(path)


def test_bad_places_are_explained(tmp_path):
    with pytest.raises(InputError, match="Make its folder first"):
        write_text(tmp_path / "absent" / "file", "text")
    with pytest.raises(InputError, match="it is a folder"):
        write_text(tmp_path, "text")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")
def test_links_and_modes_are_kept(path):
    path.chmod(0o640)
    link = path.with_name("link")
    link.symlink_to(path)
    write_text(link, ["ne", "w\r\n"])
    assert link.is_symlink()
    assert path.read_bytes() == b"new\r\n"
    assert path.stat().st_mode & 0o777 == 0o640
