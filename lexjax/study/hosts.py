"""The hosts of a study under `jax.distributed`.

Runs are independent, so hosts share no arrays. They pass a few messages through the coordinator's key-value store,
where waiting can be given up when a host falls silent. A collective would wait inside XLA, out of reach.
"""

import itertools
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import jax

SILENCE = 20.0  # Seconds without a heartbeat after which a host counts as dead. JAX aborts everyone at 100.
_BEAT = 0.5  # seconds

_sweeps = itertools.count()  # Every host calls `sweep` in the same order, so this numbers them alike.


class HostLost(RuntimeError):
    """Another host stopped before the study ended. If it is `dead`, it will never join JAX's shutdown."""

    def __init__(self, message: str, dead: bool) -> None:
        super().__init__(message)
        self.dead = dead


class Hosts:
    """This host's line to the others. With no client, it is the only one."""

    def __init__(self, signals: list[int], client: Any = None) -> None:
        self.index: int = jax.process_index() if client else 0
        self.count: int = jax.process_count() if client else 1
        self._signals, self._client = signals, client
        self._prefix = f"lexjax/{next(_sweeps)}" if client else ""
        self._rounds = itertools.count()
        self._lost: HostLost | None = None

    @property
    def must_stop(self) -> bool:
        """Whether `check` would raise."""
        return bool(self._signals or self._lost)

    def check(self) -> None:
        """Raise if this host has had a signal to stop, or another host has stopped."""
        if self._signals:
            raise KeyboardInterrupt
        if self._lost:
            raise self._lost

    def share(self, message: bytes = b"") -> list[bytes]:
        """Wait for every host to get here, and return the messages of all, in their order."""
        if not self._client:
            return [message]
        folder = f"{self._prefix}/round{next(self._rounds)}"
        self._client.key_value_set_bytes(f"{folder}/message/{self.index}", b"." + message)
        self._client.key_value_set(f"{folder}/ready/{self.index}", ".")
        while len(self._client.key_value_dir_get(f"{folder}/ready")) < self.count:
            self.check()
            time.sleep(0.05)
        keys = (f"{folder}/message/{host}" for host in range(self.count))
        return [self._client.blocking_key_value_get_bytes(key, 600_000)[1:] for key in keys]

    def _announce_stop(self, reason: str) -> None:
        with suppress(jax.errors.JaxRuntimeError):
            self._client.key_value_set(f"{self._prefix}/stopped/{self.index}", reason)

    def _watch(self, ended: threading.Event) -> None:
        """Send heartbeats, and listen to those of the others. One that has yet to begin is left to JAX's own."""
        heard: dict[str, tuple[str, float]] = {}
        with suppress(jax.errors.JaxRuntimeError):  # The coordinator is gone, and JAX is ending this process.
            for beat in itertools.count():
                self._client.key_value_set(f"{self._prefix}/beat/{self.index}", str(beat), allow_overwrite=True)
                for key, reason in self._client.key_value_dir_get(f"{self._prefix}/stopped"):
                    self._lost = self._lost or HostLost(f"Host {_host(key)} stopped: {reason}", dead=False)
                for key, latest in self._client.key_value_dir_get(f"{self._prefix}/beat"):
                    if key not in heard or heard[key][0] != latest:
                        heard[key] = latest, time.monotonic()
                    elif time.monotonic() - heard[key][1] > SILENCE:
                        message = f"Host {_host(key)} has died: nothing was heard from it for {SILENCE:g} seconds."
                        self._lost = self._lost or HostLost(message, dead=True)
                if ended.wait(_BEAT):
                    return


@contextmanager
def connected_hosts(signals: list[int]) -> Iterator[Hosts]:
    """The hosts that `jax.distributed.initialize` joined. An error in here stops the others too."""
    if not jax.distributed.is_initialized() or jax.process_count() == 1:
        yield Hosts(signals)
        return
    from jax._src.distributed import global_state  # JAX has no public name for its key-value store.

    hosts, ended = Hosts(signals, global_state.client), threading.Event()
    watcher = threading.Thread(target=hosts._watch, args=(ended,), daemon=True)
    watcher.start()
    try:
        yield hosts
    except HostLost:
        raise
    except BaseException as error:
        hosts._announce_stop(str(error) or "it was interrupted.")
        raise
    finally:
        ended.set()
        watcher.join()


def _host(key: str) -> str:
    return key.rsplit("/", 1)[1]
