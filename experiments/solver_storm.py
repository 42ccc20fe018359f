"""Storm's best probability of one formula on an MDP, and its long-run shares on a chain."""

import multiprocessing
import signal

import numpy as np
import stormpy
from stormpy import developer
from stormpy.developer import storage

import lexjax
from experiments.processor_time import least_time


def to_storm(mdp):
    """The MDP as Storm's sparse model. It must have one start state."""
    builder = storage.SparseMatrixBuilder(force_dimensions=False, has_custom_row_grouping=True)
    row, available = 0, mdp.available
    for state in range(mdp.num_states):
        builder.new_row_group(row)
        for action in np.flatnonzero(available[state]):
            chances = {}
            for target, chance in zip(mdp.successors[state, action], mdp.probabilities[state, action], strict=True):
                if chance > 0:
                    chances[int(target)] = chances.get(int(target), 0) + float(chance)
            for target in sorted(chances):
                builder.add_next_value(row, target, chances[target])
            row += 1
    labeling = storage.StateLabeling(mdp.num_states)
    for name, holds in zip(("init", *mdp.names.labels), (mdp.start == 1, *mdp.labels.T), strict=True):
        labeling.add_label(name)
        labeling.set_states(name, storage.BitVector(mdp.num_states, np.flatnonzero(holds).tolist()))
    matrix = builder.build(overridden_column_count=mdp.num_states)
    return storage.SparseMdp(storage.SparseModelComponents(transition_matrix=matrix, state_labeling=labeling))


def best_probability(model, formula, precision=1e-6):
    """`Pmax` of a formula in Storm's syntax. The sound method and this precision are stormpy's defaults."""
    environment = stormpy.environments.sound()
    environment.solver().min_max().precision = stormpy.Rational(precision)
    (query,) = stormpy.parse_properties(f"Pmax=? [ {formula} ]")
    result = stormpy.model_checking(model, query, only_initial_states=True, environment=environment)
    return result.get_value(model.initial_states[0])


def best_in_order(model, formulas):
    """`multilex` of formulas in Storm's syntax, to the six digits that it prints. None where it has no answer."""
    (query,) = stormpy.parse_properties(f"multilex({', '.join(f'Pmax=? [ {formula} ]' for formula in formulas)})")
    task = developer.CheckTask(query.get_raw_formula(), True)
    try:
        result = developer.verify_with_sparse_engine(stormpy.environments.sound(), model, task)
    except RuntimeError:  # It takes only some formulas, and only some kinds of acceptance.
        return None
    return [float(figure) for figure in str(result).strip(" ()\n").split(",")]


def best_within_budget(model, budgeted, budget, formula, limit=0.3):
    """`multi`: the best probability of one formula while another has at least `budget`. NaN where it has no answer.

    On some problems it goes on refining for ever, so it gets a process of its own, and `limit` CPU seconds.
    """
    (query,) = stormpy.parse_properties(f"multi(Pmax=? [ {formula} ], P>={budget!r} [ {budgeted} ])")
    context = multiprocessing.get_context("fork")
    answer = context.RawValue("d", np.nan)

    def check():
        signal.setitimer(signal.ITIMER_PROF, limit)
        answer.value = stormpy.model_checking(model, query, only_initial_states=True).get_value(model.initial_states[0])

    process = context.Process(target=check)
    process.start()
    process.join()
    return answer.value


def long_run_share(moves, marked):
    """From each node of a dense chain, the share of its steps that a run is expected to spend in `marked` nodes."""
    if not marked.any():
        return np.zeros(len(moves))
    model = to_storm(lexjax.from_dense(moves[:, None], labels={"marked": marked}))
    (query,) = stormpy.parse_properties('LRAmax=? [ "marked" ]')
    result = stormpy.model_checking(model, query, only_initial_states=False)
    return np.array([result.get_value(node) for node in range(len(moves))], float)


def time_formulas(mdp, formulas, repeats, limit):
    """The least CPU seconds for all the formulas. If one repeat takes more than `limit`, the process ends."""
    model = to_storm(mdp)

    def check():
        signal.setitimer(signal.ITIMER_PROF, limit)
        for formula in formulas:
            best_probability(model, formula)
        signal.setitimer(signal.ITIMER_PROF, 0)

    return least_time(repeats, check)[0]
