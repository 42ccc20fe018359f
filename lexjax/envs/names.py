"""What users call an environment's states, actions, labels and rewards."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from lexjax._util.errors import InputError
from lexjax._util.text import normal
from lexjax.envs.spaces import Spaces


@dataclass(frozen=True)
class Layout:
    """A grid's map. The cell at (row, column) is state `row * width + column`; walls are states that nothing enters."""

    rows: tuple[str, ...]  # one character a cell
    walls: str = ""  # the characters that stand for walls
    traps: str = ""  # the characters that stand for traps


@dataclass(frozen=True)
class Names:
    """Text and plain numbers only, so that it can be stored as JSON."""

    labels: tuple[str, ...] = ()
    states: tuple[str, ...] = ()  # empty: named by cell on a grid, and otherwise by number
    actions: tuple[tuple[str, ...], ...] = ()  # a row a state, or one row for all; empty: named by number
    layout: Layout | None = None
    spaces: Spaces | None = None  # None: observations and actions are their own numbers
    mismatch: str = ""  # how the table was seen to disagree with the environment that published it
    pooled: bool = False  # states that show one observation were estimated from the same steps, as in a log
    rewards: tuple[str, ...] = ()  # empty: there is one, with no name. A vector's are "0", "1" and so on
    reward_chosen: bool = True  # the source says which reward counts; otherwise it is just the first of several

    def with_rewards(self, rewards: Iterable[str | int]) -> "Names":
        """The same names, with rewards of which none comes before another."""
        named = tuple(map(str, rewards))
        return replace(self, rewards=named, reward_chosen=len(named) < 2)

    def reward_position(self, name: str | int) -> int:
        """Where a name stands in `rewards`."""
        if (wanted := normal(str(name))) in (known := list(map(normal, self.rewards))):
            return known.index(wanted)
        listed = f"Its rewards are {', '.join(map(repr, known))}." if known else "Its one reward has no name."
        raise InputError(f"The environment has no reward {name!r}. {listed}")

    def check_reward_chosen(self) -> None:
        """Refuse to guess which of several rewards counts."""
        if not self.reward_chosen:
            example = ", ".join(f'{{ reward = "{name}" }}' for name in self.rewards[:2])
            raise InputError(
                f"The environment has the rewards {', '.join(map(repr, self.rewards))}, and nothing says which counts. "
                f"Rank them, as in objectives = [{example}]."
            )

    @property
    def first_action(self) -> int:
        """What the environment calls the action in column 0."""
        return self.spaces.first_action if self.spaces else 0

    def state(self, state: int) -> str:
        """The name of a state."""
        if self.states:
            return self.states[state]
        if self.layout:
            return "({}, {})".format(*divmod(int(state), len(self.layout.rows[0])))
        return str(state)

    def action(self, state: int, action: int) -> str:
        """The name of an action that is available in a state."""
        if not self.actions:
            return str(action + self.first_action)
        return self.actions[state if len(self.actions) > 1 else 0][action]
