"""From the text of a PRISM model to Storm's explicit model."""

import re
import tempfile
from pathlib import Path
from typing import Any

from lexjax.envs import build
from lexjax.envs.fields import as_flag, as_named, as_number, wrong
from lexjax.errors import InputError, suggest

# Storm sends every update past a variable's range to a state with this label, and marks it with this variable.
OUT_OF_BOUNDS, OUT_OF_BOUNDS_BIT = "out_of_bounds", "_OutOfBoundsBit"
STAND_IN = "_out_of_bounds_in_the_model"  # what a model's own label of that name is called meanwhile

_TYPES = ("mdp", "dtmc", "nondeterministic", "probabilistic")
_OTHER_TYPES = ("csg", "ctmc", "ctmdp", "lts", "ma", "pomdp", "popta", "pta", "smg", "stochastic", "tptg")


def parse(stormpy: Any, text: str) -> Any:
    """Storm's program for an MDP or a Markov chain."""
    # Storm reads only files, and only ASCII. Comments go, and lines keep their numbers.
    code = re.sub(r"[^\S\n]", " ", re.sub(r"//.*", "", text))
    if odd := re.search(r"[^\x00-\x7f]", code):
        raise InputError(f"Line {_line(odd)} has {odd[0]!r}, but PRISM allows only ASCII outside comments. Replace it.")
    if not (first := re.search(r"\w+|\S", code)):
        raise InputError("The file holds no model.")
    if first[0] in _OTHER_TYPES:
        raise InputError(f"The model's type is {first[0]}. Give an mdp or a dtmc.")
    if first[0] not in _TYPES:
        raise InputError(f"The model begins with {first[0][:40]!r}. Put its type first: mdp or dtmc.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model.prism")
        copy.write_text(re.sub(rf'(label\s*)"{OUT_OF_BOUNDS}"', rf'\1"{STAND_IN}"', code) + "\n", "ascii")
        try:
            # Simplifying would turn variables that never change into constants, and drop them from states' names.
            return stormpy.parse_prism_program(copy, prism_compatibility=True, simplify=False)
        except RuntimeError as error:
            cause = str(error).replace(f"Error in {copy}, line", "Line").replace(f" in {copy}", "")
    if cause == "std::exception":  # Storm gives no words for an update of a variable that does not exist.
        declared = set(re.findall(r"\b(\w+)\s*:\s*(?:\[|bool|int)", code))
        for update in re.finditer(r"\b(\w+)\s*'", code):
            if update[1] not in declared:
                cause = (
                    f"Line {_line(update)} updates {update[1]!r}, which is no variable. {suggest(update[1], declared)}"
                )
                break
    raise InputError(cause)


def define(stormpy: Any, program: Any, constants: object) -> Any:
    """The program with a value for each undefined constant."""
    given = as_named(constants, "`constants`", "a table from names to values")
    undefined = {constant.name: constant.type for constant in program.constants if not constant.defined}
    values: dict[str, float] = {}
    for name, value in given.items():
        place = f"Constant {name!r}"
        if name not in undefined:
            if program.has_constant(name):
                raise InputError(f"{place} already has a value in the model. Remove one of the two.")
            raise InputError(f"The model has no undefined constant {name!r}. {suggest(name, undefined)}")
        values[name] = as_flag(value, place) if undefined[name].is_boolean else as_number(value, place)
        if undefined[name].is_integer:
            if values[name] % 1 or abs(values[name]) > 2**53:
                raise wrong(value, place, "a whole number within ±2^53")
            values[name] = int(values[name])
    if missing := [name for name in undefined if name not in given]:
        raise InputError(f"The model leaves {', '.join(missing)} undefined. Give each a value in `constants`.")
    return stormpy.instantiate_constants(program, values)[0]


def explore(stormpy: Any, program: Any) -> Any:
    """Storm's model of the reachable states. It stops at the limit, so a model without end is refused too."""
    developer = stormpy.developer
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    options.set_add_out_of_bounds_state()
    limits = developer.ExplicitModelBuilderOptions[float]()
    limits.fix_deadlocks, limits.exploration_state_limit = True, build.MAX_STATES + 1
    description = developer.SymbolicModelDescription(program)
    model = developer.make_explicit_model_builder[float](description, options, None, limits).build()
    if model.nr_states > build.MAX_STATES:
        raise InputError(f"The model passes the limit of {build.MAX_STATES:,} states. Use smaller constants.")
    return model


def _line(found: re.Match[str]) -> int:
    return found.string.count("\n", 0, found.start()) + 1
