"""The container of every stored file: a zip of `lexjax.json` and one `.npy` for each array, which `numpy.load` opens.

The JSON holds `version`, `kind`, `meta` and the names of the `arrays`. The zip's CRC-32 guards each member.
"""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from lexjax._util.atomic import FilePath, replacing
from lexjax._util.errors import InputError

FORMAT_VERSION = 3

Meta = dict[str, Any]
Arrays = dict[str, NDArray[Any]]

_MANIFEST = "lexjax.json"
_NUMBERS = "biuf"  # The dtype kinds that are stored.
_MAX_INFLATION = 1032  # Deflate cannot pack tighter.
# What zipfile, json and NumPy raise on broken bytes, and what a missing or mistyped field raises in a reader.
_SYMPTOMS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, LookupError, TypeError, ValueError)


def write_archive(path: FilePath, kind: str, meta: Meta, arrays: Mapping[str, ArrayLike]) -> None:
    """Store JSON and numeric arrays in one file, atomically. Equal contents give equal bytes."""
    manifest = json.dumps({"version": FORMAT_VERSION, "kind": kind, "meta": meta, "arrays": list(arrays)}, indent=1)
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(_MANIFEST, "w") as member:
            member.write(manifest.encode())
        for name, value in arrays.items():
            array = np.asarray(value, order="C")
            if array.dtype.kind not in _NUMBERS:
                raise TypeError(f"The array {name!r} holds {array.dtype}, and only numbers can be stored.")
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, version=(1, 0), allow_pickle=False)


def read_archive(path: FilePath, kind: str) -> tuple[Meta, Arrays]:
    """Read back the `meta` and `arrays` of a file of this kind."""
    try:
        file = open(path, "rb")  # noqa: SIM115  Failing to open is not damage, so it is caught apart.
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a saved {kind}.") from None
    with file, reporting_damage(path):
        foreign = InputError(f"{path} is not a file that lexjax saved. Give the path of a saved {kind}.")
        if not b"PK".startswith(file.read(2)) and not zipfile.is_zipfile(file):
            raise foreign
        with zipfile.ZipFile(file) as archive:
            _check_sizes(path, archive, os.fstat(file.fileno()).st_size)
            if _MANIFEST not in archive.namelist():
                archive.open(archive.infolist()[0]).close()  # A name that was garbled fails here.
                raise foreign
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} was saved by a newer lexjax, in format {manifest['version']}; "
                    f"this one reads up to format {FORMAT_VERSION}. Upgrade lexjax."
                )
            if manifest["kind"] != kind:
                raise InputError(f"{path} holds a {manifest['kind']}, not a {kind}. Give the path of a saved {kind}.")
            return manifest["meta"], {name: _read_array(archive, f"{name}.npy") for name in manifest["arrays"]}


def archive_kind(path: FilePath) -> str:
    """What a file holds, or nothing if it is no archive."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open(_MANIFEST) as member:
            return str(json.loads(member.read(2**28))["kind"])
    except _SYMPTOMS:
        return ""


@contextmanager
def reporting_damage(path: FilePath) -> Iterator[None]:
    """Blame the file for whatever goes wrong while its contents are taken apart."""
    try:
        yield
    except InputError:
        raise
    except _SYMPTOMS as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error) or "it ends too soon"
        raise InputError(
            f"{path} is damaged or cut short ({detail}). Restore it from a copy, or make it again."
        ) from None


def _check_sizes(path: FilePath, archive: zipfile.ZipFile, file_size: int) -> None:
    members = archive.infolist()
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("its compression is unknown")
    needed = sum(member.file_size for member in members)
    if needed > _MAX_INFLATION * file_size:
        raise ValueError("it claims more data than it can hold")
    if needed > (memory := _machine_memory()):
        raise InputError(
            f"{path} needs {needed / 1e9:.1f} GB of memory, and this machine has {memory / 1e9:.1f} GB. "
            "Open it on a larger one."
        )


def _machine_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows does not say.
        return math.inf


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    # The checksum is tested at a member's end. Go there first, so that NumPy never parses a garbled header.
    with archive.open(name) as member:
        while member.read(1 << 20):
            pass
    with archive.open(name) as member:
        npy.read_magic(member)
        shape, _, dtype = npy.read_array_header_1_0(member)
        size = archive.getinfo(name).file_size - member.tell()
        if dtype.kind not in _NUMBERS or math.prod(shape) * dtype.itemsize != size:
            raise ValueError(f"{name} is not the array that it claims to be")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)
