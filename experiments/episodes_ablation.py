"""What each part of the episodic learner is worth: the share solved when that part alone is changed."""

import argparse

import lexjax
from experiments.learner_success import FOR_EPISODES, share
from experiments.random_problems import REPORT_SEED, draw_problems
from experiments.timing import print_table
from lexjax.learn.learners import PRESETS
from lexjax.learn.settings import decaying, settings, with_settings

NO_LOSS_TABLE = {"stuck_loss": 0, "ltl_bonus": 0.1, "ltl_step_size.end": 0.002}
FROM_START = settings(PRESETS["from_start"])
CHANGES = {
    "the defaults": {},
    "three tables: no loss, and a tolerance on ltl": NO_LOSS_TABLE
    | {"ltl_tolerance.start": 0.5, "ltl_tolerance.end": 0.04},
    "no interest": {"safety_interest": 0, "loss_interest": 0},
    "no scaling with the budget": {f"{name}.scaling": 0 for name in decaying(lexjax.Episodic())},
    "no undoing": {"undo": False},
    "ε-moves judged for safety": {"safe_jumps": False},
    "counterfactual updates": {"counterfactual": True},
    "every episode from the start (`from_start`)": FROM_START,
    "the same, with counterfactual updates": FROM_START | {"counterfactual": True},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, help="only the first so many; counterfactual updates are slow")
    parser.add_argument("--examples", nargs="+", default=FOR_EPISODES)
    parser.add_argument("--seeds", type=int, default=4, help="for each example")
    parser.add_argument("--example-steps", type=int, default=2**20)
    parser.add_argument("--problems", type=int, default=48)
    parser.add_argument("--problem-steps", type=int, default=2**22)
    options = parser.parse_args()
    lexjax.use_all_cores()
    problems = {str(number): each for number, each in enumerate(draw_problems(REPORT_SEED, options.problems))}

    def rows():
        for name, changes in list(CHANGES.items())[: options.rows]:
            hyper = with_settings(lexjax.Episodic(), changes)
            row = [name, share(lexjax.sweep(options.examples, None, hyper=hyper, **each_example).table)]
            yield row + (
                [share(lexjax.sweep(problems, steps=options.problem_steps, hyper=hyper).table)] if problems else []
            )

    each_example = {"seeds": options.seeds, "steps": options.example_steps}
    print_table(["Learner", "Examples", *(["Random problems"] if problems else [])], rows())


if __name__ == "__main__":
    main()
