"""From a model's NumPy functions to vector machine code, with the maths and draws that it uses."""
