"""Having Storm explore a PRISM program."""

import re
import tempfile
from pathlib import Path
from typing import Any

from lexjax._util.errors import InputError
from lexjax.envs.prism.program import Program
from lexjax.envs.prism.writer import PREFIX, write_program
from lexjax.envs.tables import build

OUT_OF_BOUNDS = "out_of_bounds"  # Storm sends every update past a variable's range to a state with this label.


def explore(stormpy: Any, program: Program) -> Any:
    """Storm's model of the reachable states. It stops at the limit, so a model without end is refused too."""
    developer = stormpy.developer
    options = stormpy.BuilderOptions()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    options.set_add_out_of_bounds_state()
    limits = developer.ExplicitModelBuilderOptions[float]()
    limits.fix_deadlocks, limits.exploration_state_limit = True, build.MAX_STATES + 1
    level = developer.get_log_level()
    developer.set_log_level(developer.LogLevel.OFF)  # Storm logs to standard output.
    try:
        with tempfile.TemporaryDirectory() as folder:  # Storm reads only files.
            path = Path(folder, "model.prism")
            path.write_text("\n".join(write_program(program)) + "\n", "ascii")
            # Simplifying would turn variables that never change into constants, and drop them from the states.
            parsed = stormpy.parse_prism_program(path, prism_compatibility=True, simplify=False)
        given = {
            each.name: program.scope[each.name.removeprefix(PREFIX)] for each in parsed.constants if not each.defined
        }
        description = developer.SymbolicModelDescription(stormpy.instantiate_constants(parsed, given)[0])
        model = developer.make_explicit_model_builder[float](description, options, None, limits).build()
    except (RuntimeError, stormpy.exceptions.StormError) as error:
        cause = re.sub(rf"^\w+Exception: |\b{PREFIX}", "", str(error)).rstrip()
        # The user has seen neither the file that Storm reads, nor its names for the modules.
        cause = re.sub(r"(?:Error )?in \S*model\.prism(?:, line \d+)?:? ?", "", cause)
        cause = re.sub(r"(?<=module ')m(\d+)(?=')", lambda found: program.modules[int(found[1])].name, cause)
        if "not have a single initial state" in cause:
            cause = "The model has no initial state. Check that `init` can hold within the variables' ranges."
        raise InputError(cause) from None
    finally:
        developer.set_log_level(level)
    if model.nr_states > build.MAX_STATES:
        raise InputError(f"The model passes the limit of {build.MAX_STATES:,} states. Use smaller constants.")
    return model
