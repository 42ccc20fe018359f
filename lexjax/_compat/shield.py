"""Going on with a `Shield` that version 0.1.0 pickled, which read its environment in another way."""

from typing import Any

_EPISODE = ("_random", "_said", "_memory", "_state", "_safe", "_offered")


def restore_shield(shield: Any, state: dict[str, Any]) -> None:
    """Set a pickled shield's state. An old one is made again, and takes over the episode."""
    old = vars(state["_guard"])
    if "_reader" in old:
        vars(shield).update(state)
        return
    shield.__init__(state["env"], **state["_saved_kwargs"])
    guard = shield._guard
    vars(guard).update({name: old[name] for name in _EPISODE if name in old})
    if "_observation" in old:
        guard._number = guard._spaces.checked_number(old["_observation"])
        guard._reader.resume(old["_observation"])
