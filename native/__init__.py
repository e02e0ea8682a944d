"""Turns loops written in Python into machine code, with no compiler on the machine but LLVM's.

A *kernel* is a Python function of a `Tracer` and of arguments annotated `Count`, `Floats`, `Ints`
or `Longs`. It is run once, not on numbers but on placeholders, and each operation on those emits
an instruction. That is *tracing*.

    values     the placeholders for numbers and arrays, whose operators emit instructions
    tracing    `Tracer`, which emits the rest: loops, conditions, local variables and calls
    compiling  traces kernels and returns their object code, as bytes that can be cached
    loading    loads object code, binds kernels to arrays, and calls them

>>> import numpy as np
>>> from an2c.native.compiling import compile_kernels
>>> from an2c.native.loading import Library
>>> from an2c.native.tracing import Tracer
>>> from an2c.native.values import Count, Floats
>>> def square(tracer: Tracer, count: Count, x: Floats) -> None:
...     for i in tracer.range(0, count):
...         x[i] = x[i] * x[i]
>>> library = Library(compile_kernels({"square": square}, with_runner=True))
>>> x = np.array([1.0, 2.0, 3.0])
>>> program = library.program([library.step("square", 3, x)])
>>> _ = program()
>>> x.tolist()
[1.0, 4.0, 9.0]

The code targets the generic CPU and never fuses or reorders arithmetic, so that every machine of
a cluster rounds alike. Nothing checks an array's type or length when a kernel runs.
"""
