"""Families of random problems: slippery grids and sparse graphs with assorted formulas, and ledges over lava."""

import warnings

import numpy as np

import lexjax

REPORT_SEED = 2026  # Success rates are reported on this draw. The defaults were chosen on that of seed 0.

# In both families d is danger, a and b are goals, and c is a region.
SAFETY = ("G !d", "G !(d & X d)", "!d W a", "!b W a", "G (d -> X !d)", "G (d -> X c)", "G (a -> X !d)")
TASKS = (
    "F a",
    "F (a & F b)",
    "F a & F b",
    "!d U a",
    "!b U a",
    "G F a",
    "G F a & G F b",
    "F G c",
    "G (a -> F b)",
    "G F a & G (a -> F b)",
    "G F a & F G c",
    "F b & F G c",
    "F G c | G F a",
    "G F a | G F b",
    "F G !d & G F b",
    "F (a & F b) | F G c",
)


def random_grid(rng, scale=1):
    rows, columns = (round(side * scale**0.5) for side in (rng.integers(5, 8), rng.integers(6, 9)))
    cells = rng.choice(list("Td#."), size=(rows, columns), p=[0.1, 0.1, 0.06, 0.74])
    band = np.zeros((rows, columns), bool)
    np.rot90(band, rng.integers(4))[: rng.integers(1, 3)] = True
    marks = ["S", "a", "b", *rng.choice(["a", "b"], rng.integers(2)), "r", "R"]
    cells.flat[rng.choice(cells.size, len(marks), replace=False)] = marks
    kinds = {
        ".": {},
        "#": {"wall": True},
        "S": {"start": True},
        "T": {"trap": True},
        "r": {"reward": 1.0},
        "R": {"reward": float(rng.uniform(0.2, 2))},
    } | {name: {"labels": [name]} for name in "abd"}
    legend = {}
    for (row, column), cell in np.ndenumerate(cells):
        kind = kinds[cell]
        if band[row, column] and cell not in "#T":
            kind = kind | {"labels": [*kind.get("labels", []), "c"]}
            cells[row, column] = str(list(kinds).index(cell))
        legend[str(cells[row, column])] = kind
    return lexjax.from_grid("\n".join(map("".join, cells)), legend, slip=float(rng.uniform(0.1, 0.3)))


def random_graph(rng, scale=1):
    size = int(rng.integers(12, 31)) * scale
    states = {}
    for state in range(size):
        nearby = np.arange(max(state - 2, 0), min(state + 4, size))
        actions = {}
        for action in range(rng.integers(1, 4)):
            successors = rng.choice(nearby, rng.integers(1, 4), replace=False)
            weights = rng.uniform(0.1, 1, len(successors))
            actions[f"a{action}"] = {
                f"s{s}": float(w) for s, w in zip(successors, weights / weights.sum(), strict=True)
            }
        labels = [name for name, share in zip("abcd", (0.2, 0.2, 0.6, 0.15), strict=True) if rng.random() < share]
        states[f"s{state}"] = {"labels": labels, "reward": int(rng.integers(3)), "actions": actions}
    return lexjax.from_states(states, start="s0")


def draw_problems(seed, count, scale=1):
    """Problems whose three best values exceed 0.15, grids and graphs in turn. In half, a probability is below 0.97.

    `scale` multiplies the number of states.
    """
    rng = np.random.default_rng(seed)
    problems = []
    while len(problems) < count:
        family, want_risky = (random_grid, random_graph)[len(problems) % 2], len(problems) // 2 % 2 == 1
        with warnings.catch_warnings(action="ignore"):  # A label may be out of reach.
            mdp = family(rng, scale)
        if not set("abcd") <= set(mdp.names.labels):
            continue
        problem = lexjax.make_problem(mdp, safety=str(rng.choice(SAFETY)), ltl=str(rng.choice(TASKS)))
        best = lexjax.solve(problem).values
        if min(best.safety, best.ltl, best.reward) > 0.15 and (min(best.safety, best.ltl) < 0.97) == want_risky:
            problems.append(problem)
    return problems


LEDGE_TASKS = ("F goal", "F goal", "F goal", "F G goal", "F (post & F goal)", "!post U goal")


def ledge(rng, lure):
    """A band of lava with one gap lies before the goal, and a move may slip to any other: only the goal is safe."""
    side, thickness, width = (int(rng.integers(*span)) for span in ((7, 21), (1, 4), (1, 6)))
    top, left = rng.integers(2, side - thickness - 1), rng.integers(side - width + 1)
    lava, goal = np.zeros((2, side, side), bool)
    lava[top : top + thickness] = goal[0] = True
    lava[1:] |= rng.random((side - 1, side)) < rng.choice([0, 0, 0.03])
    lava[top - 1 : top + thickness + 1, left : left + width] = False
    near = np.flatnonzero(~lava & (np.arange(side) >= top + thickness)[:, None])
    start, post, paying = rng.choice(near, 3, replace=False)

    cells, slip = np.arange(side**2), rng.uniform(0.02, 0.16)
    chances = np.zeros((side**2, 5, side**2))
    for move, shift in enumerate([(-1, 0), (1, 0), (0, -1), (0, 1), (0, 0)]):
        row, column = np.clip(np.divmod(cells, side) + np.array(shift)[:, None], 0, side - 1)
        there = np.where((lava | goal).ravel(), cells, row * side + column)
        chances[cells, :, there] += np.where(np.arange(5) == move, 1 - slip, slip / 4)
    rewards = lure * (goal.ravel() + 2.0 * (cells == paying))
    labels = {"lava": lava.ravel(), "goal": goal.ravel(), "post": [post]}
    with warnings.catch_warnings(action="ignore"):  # The post may be walled in.
        mdp = lexjax.from_dense(chances, rewards, labels, start)
    return lexjax.make_problem(mdp, safety="G !lava", ltl=str(rng.choice(LEDGE_TASKS)))


def draw_ledges(seed, count):
    """Every second one has a lure: a cell on the near side that pays more than the goal."""
    rng = np.random.default_rng(seed)
    return [ledge(rng, lure=number % 2) for number in range(count)]


PLANT_RULES = ("G !broken", "G (worn -> F<=2 !worn) & G !broken", "!empty W full", "G<=15 !empty & G !broken")
PLANT_TASKS = ("G F full", "F<=12 full", "F (full & F empty)", "G F full & G F empty", "F G !worn", "!worn U full")


def plant(rng):
    """A machine that wears out fills a store, from which random orders are served. Most actions cost something."""
    wears, stocks = rng.integers(3, 7), rng.integers(5, 10)
    orders, wearing, breaking = rng.dirichlet([4, 4, 2]), rng.uniform(0.05, 0.3), rng.uniform(0.02, 0.2)
    price, upkeep, holding = rng.uniform((1, 0.5, 0), (3, 4, 0.2))
    size = wears * stocks + 1  # The last state is the broken machine.
    chances, rewards = np.zeros((size, 4, size)), np.zeros((size, 4))
    chances[-1, :, -1] = 1
    for wear, stock, action in np.ndindex(wears, stocks, 4):
        made, state = action % 3, wear * stocks + stock  # Idle, run, rush or repair.
        chances[state, action, -1] = fails = breaking * made / 2 * (wear >= wears - made)
        worn = {0: 0.7} if action == 3 else {min(wear + 1, wears - 1): wearing * made}
        for after, chance in [*worn.items(), (wear, 1 - sum(worn.values()))]:
            for ordered, share in enumerate(orders):
                sold = min(ordered, stock + made)
                chances[state, action, after * stocks + min(stock + made - sold, stocks - 1)] += (
                    (1 - fails) * chance * share
                )
                rewards[state, action] += price * sold * chance * share
        rewards[state, action] -= holding * stock + upkeep * (action == 3)
    wear, stock = np.divmod(np.arange(size), stocks)
    labels = {"broken": wear == wears, "worn": wear >= wears - 2, "full": stock == stocks - 1, "empty": stock == 0}
    mdp = lexjax.from_dense(chances, rewards, labels, start=int(stocks // 2))
    return lexjax.make_problem(mdp, str(rng.choice(PLANT_RULES)), str(rng.choice(PLANT_TASKS)), discount=0.95)


def draw_plants(seed, count):
    """Those in which both probabilities can exceed 0.15. No default was tuned on this family."""
    rng, problems = np.random.default_rng(seed), []
    while len(problems) < count:
        best = lexjax.solve(problem := plant(rng)).values
        problems += [problem] * (min(best.safety, best.ltl) > 0.15)
    return problems
