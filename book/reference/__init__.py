"""Slow, plain versions of the book's computations, against which its claims are checked.

Each is written in float64 from the equations in the text. None may import volpomp.
"""
