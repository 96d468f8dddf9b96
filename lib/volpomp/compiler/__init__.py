"""The compiler, which turns a model's NumPy functions into vector (SIMD) machine code.

A model passes through these modules in order:

1. ``trace`` calls each function on symbols, and records its operations as a ``Program``.
2. ``codegen`` writes a program as a loop over the particles, in LLVM's intermediate language,
   using the vector values of ``lanes``.
3. ``native`` compiles that loop to a *kernel*, a function in machine code that the filter calls.

The other modules serve those three:

- ``maths`` (float32), ``doubles`` (float64) and ``logic`` write each operation as vector code.
- ``normals`` and ``draws`` generate random numbers; ``resampling`` has the weighting and
  resampling kernels, which are the same for every model.
- ``arrays`` evaluates a program with NumPy instead, in float64.
- ``purity`` and ``outside`` detect functions that tracing would get wrong, and ``refusals`` words
  the error for an operation that cannot be compiled.
- ``support`` has the parameters' ranges and transformations, and ``values`` the shared types.
- ``jit`` compiles the library's own loops with numba, and caches them on disk.
"""
