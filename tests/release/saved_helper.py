"""A second module of the reader's, which saved_calls.py uses."""


def half(value):
    return value / 2
