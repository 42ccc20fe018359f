"""Cutting the runs that are left into chunks, and sharing them out among hosts."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lexjax.study.checkpoints import survey
from lexjax.study.folder import Folder
from lexjax.study.groups import Group
from lexjax.study.hosts import Hosts
from lexjax.study.parts import Part


@dataclass(frozen=True, eq=False)
class Chunk:
    """Runs that are trained at once."""

    group: Group
    runs: NDArray[np.int64]  # in rising order
    devices: int  # how many it uses
    size: int  # the runs and the repeats that fill its batch
    checkpoint: Path | None  # where it goes on from
    rounds: int  # how far it has come


def my_chunks(
    groups: list[Group], capacities: list[int], devices: int, hosts: Hosts, folder: Folder | None, finished: list[Part]
) -> list[Chunk]:
    """This host's share of what is left. The first host decides, since the others may see the folder late."""
    left = json.dumps(backlog(groups, folder, finished)) if hosts.index == 0 else ""
    chunks, dealt = [], 0
    for group, name, rounds, runs in json.loads(hosts.share(left.encode())[0]):
        mine = np.array(runs[(hosts.index - dealt) % hosts.count :: hosts.count], np.int64)  # Dealt like cards.
        dealt += len(runs)
        if not len(mine):
            continue
        # Chunks of one size, so that they share one compiled program.
        a_chunk = math.ceil(len(mine) / math.ceil(len(mine) / capacities[group]))
        a_device = math.ceil(a_chunk / devices)
        used = math.ceil(a_chunk / a_device)
        size, checkpoint = used * a_device, folder.under_way / name if folder and name else None
        chunks += [
            Chunk(groups[group], mine[first : first + size], used, size, checkpoint, rounds)
            for first in range(0, len(mine), size)
        ]
    return chunks


def backlog(groups: list[Group], folder: Folder | None, finished: list[Part]) -> list[tuple[int, str, int, list[int]]]:
    """The unfinished runs by group and by latest checkpoint, with its rounds. Those that have one come first."""
    group_of = np.empty(groups[0].plan.num_runs, np.intp)
    for index, group in enumerate(groups):
        group_of[group.runs] = index
    left = np.ones(len(group_of), bool)
    for part in finished:
        left[part.runs] = False
    found = []
    if folder and left.any():
        layouts = [group.layout for group in groups]
        saved = [(path.name, *survey(path, folder.identity, layouts, group_of)) for path in folder.checkpoints()]
        for name, runs, rounds in sorted(saved, key=lambda entry: -entry[2]):
            if wanted := [run for run in runs if left[run]]:
                found.append((int(group_of[wanted[0]]), name, rounds, wanted))
                left[wanted] = False
    return found + [(index, "", 0, group.runs[left[group.runs]].tolist()) for index, group in enumerate(groups)]
