"""The stored form of a controller, or of a batch of controllers for one problem.

Axes as in `Controller` and `Automata`, after those of the batch. The names of its arrays start with `controller.`.
"""

import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from lexjax._util.archive import Arrays, Meta, read_archive, reporting_damage, write_archive
from lexjax._util.atomic import FilePath
from lexjax._util.errors import InputError
from lexjax._util.snapshot import snapshot
from lexjax.automata import Automata, with_columns
from lexjax.controller import Controller
from lexjax.controller.interface import AnyController, with_rates
from lexjax.io.store.fields import (
    Field,
    pack,
    pack_letters,
    pack_names,
    pack_objectives,
    unpack,
    unpack_letters,
    unpack_names,
    unpack_objectives,
)
from lexjax.problem import Vocabulary, vocabulary_room

_AUTOMATA = {
    "next": Field(np.int32, "ML", indexes="M"),
    "accepting": Field(np.bool_, "ML"),
    "jumps": Field(np.int32, "ME", indexes="M", least=-1),
    "unsafe": Field(np.bool_, "M"),
    "failed": Field(np.bool_, "M"),
    "pairs": Field(np.int32, "M2"),
}
_COLUMNS = {"accepts": Field(np.bool_, "MLF"), "broken": Field(np.bool_, "MF")}  # only of listed objectives
_POLICY = {
    "observations": Field(np.int32, "S"),
    "letters": Field(np.int32, "S", indexes="L", least=-1),
    "kept": Field(np.bool_, "SMC"),
    "greedy": Field(np.int32, "SM", indexes="C"),
    "pursuit": Field(np.int32, "SM", indexes="C", least=-1),
    "known": Field(np.bool_, "SM"),
    "mix": Field(np.float64, ""),
    "patience": Field(np.float64, ""),
}
_COIN = {"coin": Field(np.float64, "")}
_CHANCES = {"weights": Field(np.float64, "SMC")}  # only if the kept choices have probabilities of their own
_EXPORTS = {
    ".csv": "a CSV table",
    ".prism": "a PRISM model",
    ".pm": "a PRISM model",
    ".props": "a PRISM property file",
    ".py": "Python source",
    ".h": "C source",
}


def write_controller(path: FilePath, controller: AnyController) -> None:
    """Write a file that holds nothing but this controller."""
    write_archive(path, "controller", *pack_controller(controller))


def load_controller(path: FilePath) -> Controller:
    """Read a `.npz` file that `save_controller` wrote. It needs no problem, and runs no code from the file."""
    with reporting_damage(path):
        kind = _EXPORTS.get(Path(path).suffix.lower())
        if kind and Path(path).is_file() and not zipfile.is_zipfile(path):
            raise InputError(
                f"{path} is {kind}, which is for export and cannot be loaded back. Save the controller as .npz too, "
                "with save_controller or --controller FILE.npz, and load that."
            )
        return unpack_controller(*read_archive(path, "controller"))


def pack_controller(controller: AnyController) -> tuple[Meta, Arrays]:
    """A controller as the `meta` and `arrays` of an archive."""
    words = controller.vocabulary.value
    meta = {
        "names": pack_names(words.names),
        "safety": words.safety,
        "ltl": words.ltl,
        "labels": words.labels,
        "letters": pack_letters(words.letters),
        "fallback": controller.fallback,
    } | pack_objectives(words.listed)
    rules, whole = controller.rules(), with_rates(controller, np.float64)
    tables = SimpleNamespace(**vars(whole) | rules._asdict() | {"kept": rules.weights > 0})
    fields = _AUTOMATA | _COLUMNS if words.listed else _AUTOMATA
    arrays = pack("controller.automata", fields, controller.automata) | pack("controller", _POLICY, tables)
    arrays |= {} if rules.weights.dtype == bool else pack("controller", _CHANCES, tables)
    return meta, arrays | ({} if controller.coin is None else pack("controller", _COIN, controller))


def unpack_controller(meta: Meta, arrays: Arrays) -> Controller:
    """Undo `pack_controller`. Other arrays are ignored. Call it within `reporting_damage`."""
    letters, listed = unpack_letters(meta["letters"]), unpack_objectives(meta)
    words = Vocabulary(unpack_names(meta["names"]), meta["safety"], meta["ltl"], tuple(meta["labels"]), letters, listed)
    batch, sizes = arrays["controller.mix"].shape, {"L": len(letters), "2": 2, "F": sum(o.is_formula for o in listed)}
    tensors = unpack("controller.automata", _AUTOMATA | _COLUMNS if listed else _AUTOMATA, arrays, sizes, batch)
    automata = Automata(**(tensors if listed else with_columns(tensors)))
    policy = unpack("controller", _POLICY | (_COIN if "controller.coin" in arrays else {}), arrays, sizes, batch)
    if "controller.weights" in arrays:
        policy["kept"] = unpack("controller", _CHANCES, arrays, sizes, batch)["weights"]
    if (fallback := meta.get("fallback")) not in (None, *range(sizes["C"] - sizes["E"])):
        raise ValueError("its fallback is no action")
    one = snapshot(words, vocabulary_room(sizes["S"], automata))
    vocabulary = replace(one, data=np.broadcast_to(one.data, (*batch, len(one.data))))
    return Controller(automata=automata, **policy, vocabulary=vocabulary, fallback=fallback)
