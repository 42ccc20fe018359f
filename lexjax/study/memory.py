"""The memory budget: reading it, choosing one, and saying sizes."""

import os
import re
import warnings
from numbers import Real
from pathlib import Path

import jax

from lexjax._util.errors import InputError

_PREFIXES = "kmgt"
_UNKNOWN_MACHINE = 8 * 10**9


def budget(memory: float | str | None) -> int:
    """Bytes from a number or from text such as "2GB" or "512 MiB". By default, half of what this host may use."""
    if memory is None:
        return _available() // 2
    size = 0.0
    if isinstance(memory, str):
        if match := re.fullmatch(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?))?b?", memory.strip().lower()):
            number, prefix, binary = match.groups()
            size = float(number) * (1024 if binary else 1000) ** (_PREFIXES.index(prefix) + 1 if prefix else 0)
    elif isinstance(memory, Real) and not isinstance(memory, bool):
        size = float(memory)
    if not 1 <= size < 1e30:
        raise InputError(f"`memory` is {memory!r}. Give a size such as 2GB or 512MB.")
    if size > (on_devices := _on_accelerators()) > 0:
        warnings.warn(
            f"`memory` is {memory!r}, but the devices have {_size(on_devices)}. That is the budget.", stacklevel=3
        )
        return on_devices
    return int(size)


def check_fits(what: str, needed: int, memory: int, fix: str) -> None:
    """Refuse what the budget cannot hold."""
    if needed > memory:
        raise InputError(
            f"{what} needs {_size(needed)} of memory, and the budget is {_size(memory)}. Raise `memory`, or {fix}."
        )


def _size(size: float) -> str:
    """Rounded up, so that a budget of the size that was asked for is enough."""
    power = min(len(_PREFIXES), (len(str(int(size))) - 1) // 3)
    return f"{-(-int(size) * 10 // 1000**power) / 10:,g} {('', 'k', 'M', 'G', 'T')[power]}B"


def _available() -> int:
    """The least of the machine's memory, its container's and its accelerators'."""
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):  # Windows does not say.
        limits = [_UNKNOWN_MACHINE]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):  # No such file, or no limit.
            continue
    return min(filter(None, [*limits, _on_accelerators()]))


def _on_accelerators() -> int:
    """Their memory, or 0 on a CPU. Each gets an equal share of the runs, so the smallest sets the limit."""
    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in jax.local_devices()]
    return int(min(limits) * len(limits))
