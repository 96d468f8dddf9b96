import numpy as np

from volpomp.compiler.trace import Tape


def test_dependents_are_found_by_input_and_by_kind():
    tape = Tape()
    phi, sigma = tape.record("param", "phi"), tape.record("param", "sigma")
    # The 0 and 1 in these inputs are not positions, so neither depends on a parameter.
    state, one = tape.record("state", 0), tape.symbol(1)
    program = tape.finish([phi * state, np.exp(sigma * tape.normal()), state + one])

    def outputs(*sources):
        return [at in program.dependents(*sources) for at in program.outputs]

    assert outputs(("param", "phi")) == [True, False, False]
    assert outputs("param") == [True, True, False]
    assert outputs("state") == [True, False, True]
    assert outputs("normal", ("param", "phi")) == [True, True, False]
    assert program.dependents() == program.dependents("uniform") == set()
