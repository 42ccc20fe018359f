"""From a PRISM model's declarations to a checked program, with formulas written out and modules copied."""

import graphlib
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from lexjax._util.errors import InputError, blaming, suggest
from lexjax.envs.prism.expression import Expression, evaluate, names_in, substitute
from lexjax.envs.prism.syntax import Command, Declarations, Definition, Module, Outcome, Reward, Variable
from lexjax.envs.tables.fields import as_flag, as_named, as_number, as_text, wrong


@dataclass(frozen=True)
class Program:
    """A checked model. Its expressions name variables and constants alone."""

    kind: str  # mdp or dtmc
    constants: list[Definition]  # each after those that it names; those given by the user have no value
    formulas: dict[str, Expression]
    globals: list[Variable]
    modules: list[Module]
    labels: list[Definition]
    rewards: dict[str, list[Reward]]  # by structure
    initial: Expression | None
    scope: dict[str, Any]  # each constant's value, and an empty array of each variable's type

    @property
    def variables(self) -> list[Variable]:
        return [*self.globals, *(variable for module in self.modules for variable in module.variables)]

    def range(self, variable: Variable) -> range:
        """The values that a variable may take. One with no bounds has 32 bits."""
        if not variable.bounds:
            return range(2) if variable.sort == "bool" else range(-(2**31), 2**31)
        low, high = (int(_integer(bound, self.constants, self.scope)) for bound in variable.bounds)
        return range(low, high + 1)


def is_quotient(expression: Expression, constants: list[Definition]) -> bool:
    """Whether only `/` can make a fraction of it. Storm then lets it stand for an integer, though PRISM does not."""
    doubles = {constant.name for constant in constants if constant.sort == "double"}
    return not any(isinstance(item, float) if kind == "value" else item in doubles for kind, item in expression)


def warn_of_fraction(line: int, finding: str) -> None:
    """Say that a model is read as by Storm."""
    warnings.warn(
        f"Line {line}: {finding}, which PRISM refuses. As in Storm, the fraction stays, and is cut off only in a "
        "variable's value or range. To round it, write floor(a/b).",
        stacklevel=2,
    )


def at_line(line: int) -> AbstractContextManager[None]:
    """Put the line before the errors raised within."""
    return blaming(f"Line {line}: ")


def resolve(declared: Declarations, constants: object, structures: Mapping[str, Iterable[Reward]]) -> Program:
    """The program, with values for the undefined constants and with some of its reward structures."""
    if not declared.modules:
        raise InputError("The file holds no model. Give it a module.")
    for what, found in (("type", declared.kinds), ("`init ... endinit`", declared.initial)):
        if len(found) > 1:
            raise InputError(f"Line {found[1][0]}: The model already has its {what}. Keep one.")
    formulas: dict[str, Expression] = {}
    for formula in _in_order_of_use(declared.formulas):
        formulas[formula.name] = _rewritten(formula, formulas)
    modules = _copy_modules(declared.modules, formulas)
    ordered = _in_order_of_use([_rewritten_definition(constant, formulas) for constant in declared.constants])
    program = Program(
        kind=declared.kinds[0][1] if declared.kinds else "mdp",
        constants=ordered,
        formulas=formulas,
        globals=[_rewrite_variable(variable, formulas, {}) for variable in declared.globals],
        modules=modules,
        labels=[_rewritten_definition(label, formulas) for label in declared.labels],
        rewards={
            name: [
                item._replace(guard=substitute(item.guard, formulas), value=substitute(item.value, formulas))
                for item in items
            ]
            for name, items in structures.items()
        },
        initial=substitute(declared.initial[0][1], formulas) if declared.initial else None,
        scope=_define(ordered, constants),
    )
    _check_distinct([*declared.formulas, *declared.constants, *program.variables])
    _check_distinct(declared.modules)
    _check_distinct([Definition(0, "init", None), *declared.labels])
    _check_variables(program)
    _check_expressions(program, declared)
    _check_writers(program)
    _check_system(declared)
    return program


def _rewritten(definition: Definition, formulas: Mapping[str, Expression]) -> Expression:
    with at_line(definition.line):
        return substitute(definition.value or (), formulas)


def _rewritten_definition(definition: Definition, formulas: Mapping[str, Expression]) -> Definition:
    return definition._replace(value=_rewritten(definition, formulas) or None)


def _in_order_of_use(definitions: list[Definition]) -> list[Definition]:
    named = {definition.name: definition for definition in definitions}
    uses = {name: [used for used in names_in(each.value or ()) if used in named] for name, each in named.items()}
    try:
        return [named[name] for name in graphlib.TopologicalSorter(uses).static_order()]
    except graphlib.CycleError as error:
        name = error.args[1][0]
        raise InputError(f"Line {named[name].line}: {name!r} is defined by way of itself. Break the circle.") from None


def _define(constants: list[Definition], given: object) -> dict[str, Any]:
    """The value of each constant."""
    given = as_named(given, "`constants`", "a table from names to values")
    undefined = {constant.name: constant.sort for constant in sorted(constants) if constant.value is None}
    values: dict[str, Any] = {}
    for name, value in given.items():
        place = f"Constant {name!r}"
        if name not in undefined:
            if any(constant.name == name for constant in constants):
                raise InputError(f"{place} already has a value in the model. Remove one of the two.")
            raise InputError(f"The model has no undefined constant {name!r}. {suggest(name, undefined)}")
        values[name] = as_flag(value, place) if undefined[name] == "bool" else as_number(value, place)
        if undefined[name] == "int":
            if values[name] % 1 or abs(values[name]) > 2**53:
                raise wrong(value, place, "a whole number within ±2^53")
            values[name] = int(values[name])
    if missing := [name for name in undefined if name not in given]:
        raise InputError(f"The model leaves {', '.join(missing)} undefined. Give each a value in `constants`.")
    for constant in constants:
        if constant.value:
            with at_line(constant.line):
                if constant.sort != "int":
                    values[constant.name] = _constant(constant.value, constant.sort, values)
                    continue
                values[constant.name] = value = _integer(constant.value, constants, values)
            if value % 1:
                warn_of_fraction(constant.line, f"The integer {constant.name!r} is {value:g}")
    return values


def _integer(expression: Expression, constants: list[Definition], values: Mapping[str, Any]) -> Any:
    """A constant integer, or the fraction that Storm lets stand for one."""
    value = _constant(expression, "double", values)
    is_fraction = abs(value) < 2**53 and value % 1 and is_quotient(expression, constants)
    return value if is_fraction else _constant(expression, "int", values)


def _constant(expression: Expression, sort: str, constants: Mapping[str, Any]) -> Any:
    if unknown := [name for name in names_in(expression) if name not in constants]:
        raise InputError(f"{unknown[0]!r} is no constant, and one must stand here. {suggest(unknown[0], constants)}")
    return evaluate(expression, constants).as_sort(sort).defined().item()


def _copy_modules(modules: list[Module], formulas: Mapping[str, Expression]) -> list[Module]:
    """As in PRISM, formulas are written out first, so a renaming reaches into them."""
    done: dict[str, Module] = {}
    for module in sorted(modules, key=lambda module: bool(module.base)):
        renaming = dict(module.renaming)
        with at_line(module.line):
            if module.base and module.base not in done:
                raise InputError(f"There is no module {module.base!r} to copy. {suggest(module.base, done)}")
            base = done[module.base] if module.base else module
            if len(renaming) < len(module.renaming):
                raise InputError("A name is renamed twice. Rename it once.")
            if module.base and (shared := [each.name for each in base.variables if each.name not in renaming]):
                raise InputError(f"The copy shares the variable {shared[0]!r} with {base.name!r}. Rename it too.")
            done[module.name] = module._replace(
                variables=tuple(_rewrite_variable(variable, formulas, renaming) for variable in base.variables),
                commands=tuple(_rewrite_command(command, formulas, renaming) for command in base.commands),
            )
    return [done[module.name] for module in modules]


def _rewrite(expression: Expression, formulas: Mapping[str, Expression], renaming: Mapping[str, str]) -> Expression:
    if not renaming:
        return substitute(expression, formulas)
    functions = {f"{old}()": f"{new}()" for old, new in renaming.items()}
    renamed = tuple(
        (kind, renaming.get(argument, argument)) if kind == "name" else (functions.get(kind, kind), argument)
        for kind, argument in expression
    )
    return substitute(renamed, formulas)  # A constant may have been renamed to a formula.


def _rewrite_variable(variable: Variable, formulas: Mapping[str, Expression], renaming: Mapping[str, str]) -> Variable:
    return variable._replace(
        name=renaming.get(variable.name, variable.name),
        bounds=tuple(_rewrite(bound, formulas, renaming) for bound in variable.bounds),
        first=variable.first and _rewrite(variable.first, formulas, renaming),
    )


def _rewrite_command(command: Command, formulas: Mapping[str, Expression], renaming: Mapping[str, str]) -> Command:
    outcomes = tuple(
        Outcome(
            _rewrite(probability, formulas, renaming),
            tuple((renaming.get(name, name), _rewrite(value, formulas, renaming)) for name, value in updates),
        )
        for probability, updates in command.outcomes
    )
    action = renaming.get(command.action, command.action)
    return Command(command.line, action, _rewrite(command.guard, formulas, renaming), outcomes)


def reward_structures(declared: Declarations, chosen: str | None) -> dict[str, tuple[Reward, ...]]:
    """The structures that have a name to themselves, which the chosen one must."""
    names = [name for name, _ in declared.rewards]
    if chosen is not None and (count := names.count(as_text(chosen, "`reward`"))) != 1:
        if count:
            raise InputError(f'{count} reward structures are named {chosen!r}. Name them apart: rewards "time" ...')
        raise InputError(f"There is no reward structure {chosen!r}. {suggest(chosen, names)}")
    return {name: items for name, items in declared.rewards if names.count(name) == 1}


def _check_distinct(items: Iterable[Definition | Variable | Module]) -> None:
    seen = set()
    for item in sorted(items, key=lambda item: item.line):
        if item.name in seen:
            raise InputError(f"Line {item.line}: The name {item.name!r} is taken. Choose another.")
        seen.add(item.name)


def _check_variables(program: Program) -> None:
    """Check ranges and first values, and add the variables to the scope."""
    for variable in program.variables:
        with at_line(variable.line):
            if not (values := program.range(variable)):
                raise InputError(f"The range of {variable.name!r} is empty. Widen it.")
            if any(_integer(bound, program.constants, program.scope) % 1 for bound in variable.bounds):
                warn_of_fraction(variable.line, f"The range of {variable.name!r} ends at a fraction")
            if variable.first and program.initial:
                raise InputError(f"{variable.name!r} has an `init`, and so has the model. Keep one of the two.")
            if variable.first and (first := _constant(variable.first, variable.sort, program.scope)) not in values:
                raise InputError(f"{variable.name!r} begins at {first}, so there is no initial state. Widen its range.")
    program.scope.update({variable.name: np.zeros(0, variable.sort) for variable in program.variables})


def _check_expressions(program: Program, declared: Declarations) -> None:
    def check(line: int, *typed: tuple[Expression | None, str]) -> None:
        with at_line(line):
            for expression, sort in typed:
                evaluate(expression or (), program.scope).as_sort(sort)

    for formula in _in_order_of_use(declared.formulas):  # first, so that a fault is given at its own line
        with at_line(formula.line):
            evaluate(program.formulas[formula.name], program.scope)
    for module in program.modules:
        sorts = {variable.name: variable.sort for variable in (*program.globals, *module.variables)}
        for command in module.commands:
            check(command.line, (command.guard, "bool"))
            for probability, updates in command.outcomes:
                _check_targets(command.line, [name for name, _ in updates], sorts, program)
                check(command.line, (probability, "double"), *((value, sorts[name]) for name, value in updates))
    actions = {command.action for module in program.modules for command in module.commands}
    for item in chain(*program.rewards.values()):
        check(item.line, (item.guard, "bool"), (item.value, "double"))
        if item.action and item.action not in actions:
            raise InputError(f"Line {item.line}: There is no action {item.action!r}. {suggest(item.action, actions)}")
    for label in program.labels:
        check(label.line, (label.value, "bool"))
    for line, _ in declared.initial:
        check(line, (program.initial, "bool"))


def _check_targets(line: int, names: list[str], own: Mapping[str, str], program: Program) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Line {line} updates {name!r} twice at once. Keep one.")
        if name not in own:
            if any(variable.name == name for variable in program.variables):
                raise InputError(f"Line {line} updates {name!r}, which is another module's. Make it `global`.")
            raise InputError(f"Line {line} updates {name!r}, which is no variable. {suggest(name, own)}")


def _check_writers(program: Program) -> None:
    """Commands that synchronise move at once, so they cannot both update a variable."""
    writers: dict[tuple[str, str], tuple[str, int]] = {}
    for module in program.modules:
        for line, action, _, outcomes in module.commands:
            for name in (name for outcome in outcomes for name, _ in outcome.updates if action):
                other, first = writers.setdefault((action, name), (module.name, line))
                if other != module.name:
                    raise InputError(
                        f"Line {line}: The modules {other!r} (line {first}) and {module.name!r} both update the global "
                        f"{name!r} on the action {action!r}, which they take together. Update it in one of them."
                    )


def _check_system(declared: Declarations) -> None:
    """Storm builds only the default composition, in which modules synchronise on the actions that they share."""
    for line, text in declared.systems:
        parts = re.sub(r'^\s*"\w+"|[\s()]', "", text).split("||")
        if sorted(parts) != sorted(module.name for module in declared.modules):
            raise InputError(
                f"Line {line}: `system ... endsystem` can only join all the modules with ||. Remove it, and name the "
                "actions so that modules share just those on which they synchronise."
            )
