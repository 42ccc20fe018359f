"""The settings that a study tries: a grid, a list, or draws from ranges."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from lexjax._util.errors import InputError, suggest
from lexjax.learn.learners import PRESETS, Settings, learner_of
from lexjax.learn.settings import Decay, settings, warn_of_dropped_parts, with_settings
from lexjax.study.variants import checked_value, of_the_problem

MAX_SETTINGS = 100_000
_OF_THE_STUDY = ("steps", "seeds", "patience", "episodes", "horizon")
_OF_THE_LEARNER = ("learner", "preset", "hyper")

Setting = dict[str, Any]  # dotted names of the learner's settings or the problem's, with numbers or schedules
Own = Mapping[str, Setting]  # each problem's discount and parameters, by its name
Vary = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]
Ranges = Mapping[str, tuple[Any, ...]]


def names_in(vary: Vary | None, ranges: Ranges | None) -> list[str]:
    """The names that are varied or drawn."""
    return list(dict.fromkeys(name for setting in (*_listed(vary), ranges or {}) for name in setting))


def expand(
    hyper: Settings, own: Own, vary: Vary | None, ranges: Ranges | None, draws: int | None, seed: int
) -> tuple[Setting, ...]:
    """Every setting of `vary` with every draw from `ranges`, each checked against the learner and the problems."""
    listed, drawn = _listed(vary, hyper), _drawn(hyper, own, ranges, draws, seed)
    _check_count(len(listed) * len(drawn))
    if twice := overlap(names_in(vary, None), drawn[0]):
        raise InputError(f"`{twice}` is both varied and drawn. Choose one.")
    return tuple(checked(hyper, own, first | second) for first in listed for second in drawn)


def grid(axes: Mapping[str, Iterable[Any]], listed: list[Setting]) -> list[Setting]:
    """Each listed setting with each point of a grid, whose last name changes fastest."""
    for name in axes:
        if twice := overlap([name], set(axes) - {name}):
            raise InputError(f"`{twice}` is varied both as a whole and in part. Vary it by its parts, or as a whole.")
    values = [_axis(name, given) for name, given in axes.items()]
    _check_count(len(listed) * math.prod(map(len, values)))
    return [row | dict(zip(axes, point, strict=True)) for row in listed for point in itertools.product(*values)]


def overlap(names: Iterable[str], others: Collection[str]) -> str:
    """A name that would undo one of the others, or be undone by it, as `step_size` and `step_size.end` would."""
    heads = {str(other).partition(".")[0] for other in others}
    return next(
        (name for name in names if name in others or name in heads or str(name).partition(".")[0] in others), ""
    )


def checked(hyper: Settings, own: Own, setting: Setting) -> Setting:
    """The setting as it is read, with all that it changes: a bare `step_size` sets both its ends."""
    _check_names(hyper, own, setting)
    given = {name: value.item() if getattr(value, "shape", None) == () else value for name, value in setting.items()}
    before, after = settings(hyper), settings(applied(hyper, given))
    changed = {name: value for name, value in after.items() if name in given or value != before.get(name)}
    changed |= {name: checked_value(name, value, own) for name, value in given.items() if of_the_problem(name)}
    return {name: changed[name] if name in changed else float(value) for name, value in given.items()} | changed


def single_settings(hyper: Settings) -> Setting:
    """All of a learner's settings by name, each as one Python number, or as a schedule."""
    values = settings(hyper)
    if batched := [name for name, value in values.items() if np.ndim(value)]:
        raise InputError(f"`hyper` holds several values of `{batched[0]}`. Give one, and list the others in `vary`.")
    return {name: value if callable(value) else np.asarray(value).item() for name, value in values.items()}


def applied(hyper: Settings, setting: Setting) -> Settings:
    """`hyper` under the learner's part of a setting."""
    return with_settings(hyper, {name: value for name, value in setting.items() if not of_the_problem(name)})


def shown(value: Any) -> str:
    """A setting's value in a report or a plot."""
    return value if isinstance(value, str) else "-" if math.isnan(value) else f"{value:g}"


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Refuse all but a whole number that is large enough. 1e6 is one."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or (number := int(value)) < least:  # type: ignore[call-overload]
        raise InputError(f"`{name}` is {value!r}. Give a whole number, {least} or more.")
    return number


def _listed(vary: Vary | None, hyper: Settings | None = None) -> list[Setting]:
    if vary is None:
        return [{}]
    if isinstance(vary, Mapping):
        vary = grid(vary, [{}])
    if not isinstance(vary, Sequence) or not vary or not all(isinstance(setting, Mapping) for setting in vary):
        raise InputError(
            "`vary` must be a grid, such as {'mix': [0.01, 0.05]}, or a list, such as [{'mix': 0.01}, {'mix': 0.05}]."
        )
    if hyper is not None:
        warn_of_dropped_parts(hyper, vary)
    return [_by_parts(setting) for setting in vary]


def _by_parts(setting: Mapping[str, Any]) -> Setting:
    """A `Decay` stands for its numbers, each under its dotted name."""
    parts: Setting = {}
    for name, value in setting.items():
        whole = isinstance(value, Decay) and any(f"{name}.end" in _names(hyper) for hyper in PRESETS.values())
        parts |= {f"{name}.{part}": number for part, number in vars(value).items()} if whole else {name: value}
    return parts


def _axis(name: str, values: Any) -> list[Any]:
    try:
        axis = [] if isinstance(values, str) else list(values)
    except TypeError:
        axis = []
    if not axis:
        raise InputError(f"`vary` gives {values!r} for `{name}`. Give a list of one value or more.")
    if twice := [value for value, count in Counter(v for v in axis if isinstance(v, Real)).items() if count > 1]:
        raise InputError(f"`{name}` is given the value {twice[0]} twice, which would make the same runs twice.")
    return axis


def _drawn(hyper: Settings, own: Own, ranges: Ranges | None, draws: int | None, seed: int) -> list[Setting]:
    if bool(ranges) != (draws is not None):
        raise InputError("Random settings need both the ranges to draw from and the number of `draws`.")
    if not ranges:
        return [{}]
    count, seed = whole_number("draws", draws), whole_number("draw_seed", seed, least=0)
    _check_count(count)
    columns = {name: _draw(hyper, own, name, span, count, seed) for name, span in ranges.items()}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _draw(hyper: Settings, own: Own, name: str, span: Any, count: int, seed: int) -> list[float]:
    """Each name has its own stream, so one more range or draw leaves the others as they were."""
    shaped = isinstance(span, tuple | list) and len(span) >= 2 and tuple(span[2:]) in ((), ("log",))
    if not shaped or not all(isinstance(end, Real) and not isinstance(end, bool) for end in span[:2]):
        raise InputError(f"The range of `{name}` is {span!r}. Give a low end, a high end, and 'log' if you want it.")
    ends = [checked(hyper, own, {name: end}) for end in span[:2]]
    low, high, logarithmic = float(span[0]), float(span[1]), len(span) == 3
    if not low < high or (logarithmic and low <= 0):
        fix = "the low end first" + (", and above 0" if logarithmic else "")
        raise InputError(f"The range of `{name}` is from {low:g} to {high:g}. Give {fix}.")
    stream = random.Random(f"{seed} {name}")  # Python promises `random()` the same stream in every version.
    shares = [stream.random() for _ in range(count)]
    values = [low * (high / low) ** share if logarithmic else low + (high - low) * share for share in shares]
    if isinstance(ends[0][name], int):
        return [round(value) for value in values]
    return [min(max(float(f"{value:.6g}"), low), high) for value in values]  # Short enough to type again.


def _check_names(hyper: Settings, own: Own, names: Iterable[str]) -> None:
    known = _names(hyper)
    for name in names:
        if name in _OF_THE_STUDY:
            raise InputError(f"`{name}` belongs to the whole study. Give it by itself: --{name}, or {name}= in Python.")
        if name in _OF_THE_LEARNER:
            raise InputError("One learner runs a whole study. Choose it by itself: --preset, or hyper= in Python.")
        if name in known or of_the_problem(name):
            continue
        if any(f"params.{name}" in each for each in own.values()):
            raise InputError(f"`{name}` is a parameter of the simulator. Name it params.{name}.")
        if others := [learner_of(other).name for other in PRESETS.values() if name in _names(other)]:
            raise InputError(
                f"`{name}` is a setting of the learner {others[0]!r}, and this study's is {learner_of(hyper).name!r}. "
                f"Leave it out, or choose that learner: --preset {others[0]}, or `hyper` in Python."
            )
        hint = suggest(str(name), known.union(["discount"], *map(_names, PRESETS.values())))
        if hint.endswith("..."):
            hint = f"The settings are {', '.join(sorted(['discount', *(each for each in known if '.' not in each)]))}."
        raise InputError(f"There is no setting {name!r}. {hint}")


def _names(hyper: Settings) -> set[str]:
    return {*settings(hyper), *vars(hyper)}


def _check_count(count: int) -> None:
    if count > MAX_SETTINGS:
        raise InputError(f"That makes {count:,} settings, and the limit is {MAX_SETTINGS:,}. Draw some at random.")
