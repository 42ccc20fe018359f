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
from lexjax.controller.patience import check_patience
from lexjax.learn.budget import MAX_STEPS
from lexjax.learn.learner import Learner
from lexjax.learn.learners import PRESETS, Settings, make_learner
from lexjax.learn.settings import Decay, warn_of_dropped_parts
from lexjax.learn.tuning import names_of, retired_of, settings_of, tuned
from lexjax.study.variants import checked_value, of_the_problem

MAX_SETTINGS = 100_000
OF_A_RUN = ("learner", "steps", "patience")  # They can be varied, and belong to neither the learner nor the problem.
_OF_THE_STUDY = ("seeds", "episodes", "horizon")

Setting = dict[
    str, Any
]  # names of the learner's settings, the problem's or a run's, with numbers, schedules or a Learner
Own = Mapping[str, Setting]  # each problem's discount and parameters, by its name
Vary = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]
Ranges = Mapping[str, tuple[Any, ...]]


def names_in(vary: Vary | None, ranges: Ranges | None) -> list[str]:
    """The names that are varied or drawn."""
    return list(dict.fromkeys(name for setting in (*map(_by_parts, listed(vary)), ranges or {}) for name in setting))


def expand(
    learner: Learner, own: Own, vary: Vary | None, ranges: Ranges | None, draws: int | None, seed: int
) -> tuple[Setting, ...]:
    """Every setting of `vary` with every draw from `ranges`, each checked against its learner and the problems."""
    rows = listed(vary)
    learners = [row.get("learner", learner) for row in rows]
    for each in {id(each): each for each in learners}.values():
        if isinstance(each.settings, Settings):
            warn_of_dropped_parts(each.settings, [row for row in rows if row.get("learner", learner) is each])
    rows = [_by_parts(row) for row in rows]
    drawn = _drawn(rows[0].get("learner", learner), own, ranges, draws, seed)
    _check_count(len(rows) * len(drawn))
    if twice := overlap(names_in(vary, None), drawn[0]):
        raise InputError(f"`{twice}` is both varied and drawn. Choose one.")
    return tuple(checked(learner, own, first | second) for first in rows for second in drawn)


def grid(axes: Mapping[str, Iterable[Any]], rows: list[Setting]) -> list[Setting]:
    """Each listed setting with each point of a grid, whose last name changes fastest."""
    for name in axes:
        if twice := overlap([name], set(axes) - {name}):
            raise InputError(f"`{twice}` is varied both as a whole and in part. Vary it by its parts, or as a whole.")
    values = [_axis(name, given) for name, given in axes.items()]
    _check_count(len(rows) * math.prod(map(len, values)))
    return [row | dict(zip(axes, point, strict=True)) for row in rows for point in itertools.product(*values)]


def overlap(names: Iterable[str], others: Collection[str]) -> str:
    """A name that would undo one of the others, or be undone by it, as `step_size` and `step_size.end` would."""
    heads = {str(other).partition(".")[0] for other in others}
    return next(
        (name for name in names if name in others or name in heads or str(name).partition(".")[0] in others), ""
    )


def checked(learner: Learner, own: Own, setting: Setting) -> Setting:
    """The setting as it is read, with all that it changes: a bare `step_size` sets both its ends."""
    learner = setting.get("learner", learner)
    _check_names(learner, own, setting)
    given = {name: value.item() if getattr(value, "shape", None) == () else value for name, value in setting.items()}
    before, after, retired = settings_of(learner), settings_of(applied(learner, given)), retired_of(learner)
    changed = {name: value for name, value in after.items() if name in given or value != before.get(name)}
    for name, value in given.items():
        if of_the_problem(name):
            changed[name] = checked_value(name, value, own)
        elif name in OF_A_RUN:
            changed[name] = _of_a_run(name, value)
        elif name in retired:  # It changes nothing but its columns.
            if not (isinstance(value, Real) or callable(value)):
                raise InputError(f"The setting {name} is {value!r}. It no longer has any effect, so leave it out.")
            ends = [end for end in (f"{name}.start", f"{name}.end") if end in retired and not callable(value)]
            changed |= dict.fromkeys([name, *ends], value if callable(value) else float(value))
    return {name: changed[name] if name in changed else float(value) for name, value in given.items()} | changed


def single_settings(learner: Learner) -> Setting:
    """All of a learner's settings by name, each as one Python number, or as a schedule."""
    values = settings_of(learner)
    if batched := [name for name, value in values.items() if np.ndim(value)]:
        raise InputError(f"`hyper` holds several values of `{batched[0]}`. Give one, and list the others in `vary`.")
    return {name: value if callable(value) else np.asarray(value).item() for name, value in values.items()}


def stored_settings(learner: Learner) -> Setting:
    """A plan's `base`. Retired settings keep their columns, which are empty unless they are varied."""
    retired = retired_of(learner)
    return single_settings(learner) | {name: None for name in retired if f"{name}.end" not in retired}


def applied(learner: Learner, setting: Setting) -> Learner:
    """The learner of a setting, by default this one, under its part of that setting."""
    learner = setting.get("learner", learner)
    others = {*OF_A_RUN, *retired_of(learner)}
    return tuned(learner, {name: v for name, v in setting.items() if not of_the_problem(name) and name not in others})


def evenly(budget: int, count: int) -> tuple[int, ...]:
    """So many evenly spaced points, of which the last is the budget."""
    return tuple(budget * point // count for point in range(1, count + 1))


def shown(value: Any) -> str:
    """A setting's value in a report or a plot."""
    return value if isinstance(value, str) else "-" if math.isnan(value) else _digits(value)


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Refuse all but a whole number that is large enough. 1e6 is one."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or (number := int(value)) < least:  # type: ignore[call-overload]
        raise InputError(f"`{name}` is {value!r}. Give a whole number, {least} or more.")
    return number


def listed(vary: Vary | None) -> list[Setting]:
    """The settings of `vary`, unchecked."""
    if vary is None:
        return [{}]
    if isinstance(vary, Mapping):
        vary = grid(vary, [{}])
    if not isinstance(vary, Sequence) or not vary or not all(isinstance(setting, Mapping) for setting in vary):
        raise InputError(
            "`vary` must be a grid, such as {'mix': [0.01, 0.05]}, or a list, such as [{'mix': 0.01}, {'mix': 0.05}]."
        )
    return [dict(setting) for setting in vary]


def _digits(number: float) -> str:
    return f"{int(number):,}" if 1e4 <= number < 1e15 and number == int(number) else f"{number:g}"


def _of_a_run(name: str, value: Any) -> Any:
    if name == "steps" and (value := whole_number(name, value)) > MAX_STEPS:
        raise InputError(f"`steps` is {value:,}, and the limit is {MAX_STEPS:,}. Give fewer.")
    if name == "patience" and not (isinstance(value, str) and value == "never"):
        return check_patience(value) or "never"
    return value


def _by_parts(setting: Mapping[str, Any]) -> Setting:
    """A `Decay` stands for its numbers, each under its dotted name."""
    parts: Setting = {}
    for name, value in setting.items():
        whole = isinstance(value, Decay) and any(f"{name}.end" in _names(make_learner(each)) for each in PRESETS)
        parts |= {f"{name}.{part}": number for part, number in vars(value).items()} if whole else {name: value}
    return parts


def _axis(name: str, values: Any) -> list[Any]:
    try:
        axis = [] if isinstance(values, str) else list(values)
    except TypeError:
        axis = []
    if not axis:
        raise InputError(f"`vary` gives {values!r} for `{name}`. Give a list of one value or more.")
    if twice := [value for value, count in Counter(v for v in axis if isinstance(v, Real | str)).items() if count > 1]:
        raise InputError(f"`{name}` is given the value {twice[0]} twice, which would make the same runs twice.")
    return axis


def _drawn(learner: Learner, own: Own, ranges: Ranges | None, draws: int | None, seed: int) -> list[Setting]:
    if bool(ranges) != (draws is not None):
        raise InputError("Random settings need both the ranges to draw from and the number of `draws`.")
    if not ranges:
        return [{}]
    count, seed = whole_number("draws", draws), whole_number("draw_seed", seed, least=0)
    _check_count(count)
    columns = {name: _draw(learner, own, name, span, count, seed) for name, span in ranges.items()}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _draw(learner: Learner, own: Own, name: str, span: Any, count: int, seed: int) -> list[float]:
    """Each name has its own stream, so one more range or draw leaves the others as they were."""
    shaped = isinstance(span, tuple | list) and len(span) >= 2 and tuple(span[2:]) in ((), ("log",))
    if not shaped or not all(isinstance(end, Real) and not isinstance(end, bool) for end in span[:2]):
        raise InputError(f"The range of `{name}` is {span!r}. Give a low end, a high end, and 'log' if you want it.")
    ends = [checked(learner, own, {name: end}) for end in span[:2]]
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


def _check_names(learner: Learner, own: Own, names: Iterable[str]) -> None:
    known = _names(learner) | {*OF_A_RUN}
    for name in names:
        if name in _OF_THE_STUDY:
            raise InputError(f"`{name}` belongs to the whole study. Give it by itself: --{name}, or {name}= in Python.")
        if name in ("preset", "hyper"):
            raise InputError(f"To try several, vary `learner`. To choose one, give `{name}` by itself.")
        if name in known or of_the_problem(name):
            continue
        if any(f"params.{name}" in each for each in own.values()):
            raise InputError(f"`{name}` is a parameter of the simulator. Name it params.{name}.")
        presets = [make_learner(each) for each in PRESETS.values()]
        if others := [other.name for other in presets if name in _names(other)]:
            raise InputError(
                f"`{name}` is a setting of the learner {others[0]!r}, and not of {learner.name!r}. Leave it out, or "
                f"choose that learner: --preset {others[0]}, or `hyper` in Python. A list's rows may name their own."
            )
        known = names_of(learner)
        hint = suggest(str(name), known.union(["discount", *OF_A_RUN], *map(names_of, presets)))
        if hint.endswith("..."):
            hint = f"The settings are {', '.join(sorted(['discount', *(each for each in known if '.' not in each)]))}."
        raise InputError(f"There is no setting {name!r}. {hint}")


def _names(learner: Learner) -> set[str]:
    return {*names_of(learner), *retired_of(learner)}


def _check_count(count: int) -> None:
    if count > MAX_SETTINGS:
        raise InputError(f"That makes {count:,} settings, and the limit is {MAX_SETTINGS:,}. Draw some at random.")
