"""A rewritten tape computes what the first one does."""

import operator

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from discretefield.compiler.rewriting import hoisted, simplified, staged
from discretefield.compiler.tape import Tape

RULES = {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")} | {"sin": np.sin}
INPUTS = [("input", i) for i in range(4)]


def results(tape, inputs):
    values = []
    for name, *operands in tape.instructions:
        if name in RULES:
            values.append(RULES[name](*(values[v] for v in operands)))
        else:
            values.append(inputs[operands[0]] if name == "input" else operands[0])
    return [values[v] for v in tape.outputs]


@given(st.integers(0, 2**32 - 1))
def test_random_tapes_keep_their_values(seed):
    rng, steps = np.random.default_rng(seed), [*INPUTS, ("const", 0.5), ("const", -0.3)]
    for name in rng.choice([*RULES, "mul", "mul"], 40).tolist():
        steps.append((name, *rng.integers(len(steps), size=1 if name in ("neg", "sin") else 2)))
    tape, inputs = Tape(steps, list(range(len(steps) - 6, len(steps)))), rng.uniform(-1, 1, 4)
    rewritten = staged(hoisted(simplified(tape), [0, 1]), [0, 1], [0, 1, 2])[0]
    assert np.allclose(results(rewritten, inputs), results(tape, inputs), rtol=1e-10, atol=1e-10)


def test_still_factors_leave_the_part_that_is_repeated():
    steps = [*INPUTS, ("mul", 0, 1), ("mul", 2, 4), ("mul", 0, 3), ("add", 5, 6)]
    tape, (start, stop) = staged(hoisted(Tape(steps, [7]), [0]), [0], [0])
    assert [op[0] for op in tape.instructions[start:stop]] == ["input", "mul"]
    assert results(tape, [2.0, 3.0, 5.0, 7.0]) == [44.0]
