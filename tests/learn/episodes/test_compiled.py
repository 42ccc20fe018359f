"""What the loop compiles to."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from tests.learn.problems import keys

PROBLEM = lexjax.make_problem(
    lexjax.from_grid(
        "S" + "." * 98 + "d\n" + ("." * 99 + "b\n") * 20,
        {"S": {"start": True}, "d": {"labels": ["d"]}, "b": {"labels": ["b"]}},
        slip=0.2,
    ),
    safety="G !(d & X d)",
    ltl="F G b",
)
STATES = PROBLEM.mdp.num_states


def batch(steps):
    return jax.jit(jax.vmap(lambda key, problem: lexjax.train(key, problem, lexjax.Episodic(), steps), (0, None)))


def copies_in_loops(program):
    """The sizes of the arrays that are copied in a loop's body, or in anything that one calls."""
    bodies = dict(re.findall(r"^%(\S+) \(.*?\{\n(.*?)^\}", program, re.DOTALL | re.MULTILINE))
    names, sizes = re.findall(r"body=%([\w.-]+)", program), []
    for name in names:  # The list grows as it is read.
        names += set(re.findall(r"(?:calls|to_apply)=%([\w.-]+)", bodies[name])) - set(names)
        for shape in re.findall(r"= \w+\[([\d,]+)\]\S* copy\(", bodies[name]):
            sizes.append(np.prod([int(size) for size in shape.split(",")]))
    return sizes


def test_the_check_for_copies_finds_one():
    def step(carry, index):
        table, _ = carry
        return (table.at[index].add(1.0), table[index + 1]), None

    program = jax.jit(lambda table: jax.lax.scan(step, (table, 0.0), jnp.arange(9))).lower(jnp.zeros(STATES)).compile()
    assert STATES in copies_in_loops(program.as_text())


@pytest.mark.parametrize("count", [1, 3, 160])
def test_tables_are_updated_in_place(count):
    program = batch(2**40).lower(keys(count), PROBLEM).compile()
    assert max(copies_in_loops(program.as_text()), default=0) < STATES
    memory, tables = program.memory_analysis(), program.out_info.table.size * 4
    assert memory.temp_size_in_bytes + memory.output_size_in_bytes < 2 * tables + 2**20


@pytest.mark.parametrize("count", [1, 64])
def test_the_loop_lowers_for_accelerators_with_no_callback_and_no_cpu_trick(count):
    def train(key):
        return lexjax.train(key, PROBLEM, lexjax.Episodic(), 2**20).table

    for platform in ("cuda", "tpu"):
        text = jax.export.export(jax.jit(jax.vmap(train)), platforms=[platform])(keys(count)).mlir_module()
        assert "stablehlo.while" in text
        assert not re.search("custom_call|xla_cpu", text)
