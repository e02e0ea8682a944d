"""The compiled back end: S2MPJ's description of a problem, turned into machine code.

S2MPJ translates each CUTEst problem into a Python class. Its constructor lists the problem's
parts, and its static methods are the few small functions that the parts use:

    f(x) = Σᵢ γᵢ(tᵢ) / sᵢ        tᵢ = aᵢᵀx − bᵢ + Σⱼ wᵢⱼ eⱼ(x)

An *element* eⱼ is a function of a few variables. A *group* is a function γᵢ of one number, its
*argument* tᵢ. A problem may have millions of each, but of only a few *kinds*: those of one kind
share their function, and differ in their variables and parameters. So one compiled loop serves
each kind, and sparse sums do the rest. A constraint is a group that is not summed into f.

The first load of a problem builds it. `build` takes it through these steps:

    description  runs the constructor                 the class's source → `Description`
    structure    flattens its lists into arrays       `Description` → `Structure`
    symbolic     runs a function on traced values     a static method → LLVM instructions
    external     compiles a helper that it may call   a static method → an LLVM function
    loops        puts a loop around that, per kind    `Structure` → kernels, for `an2c.native`
    sparsity     finds where each derivative lands    `Structure` and loops → `Layout`
    layout       declares `Layout`, and stores it     `Layout` ↔ named arrays
    cache        keeps those and the object code      named arrays ↔ one file

Every load, the first too, goes on from the `Layout` and the object code:

    kernels      the sparse sums, which are compiled once for all problems
    programs     allocates work space, and lists the kernel calls for values and derivatives
    squares      the same for residuals and their Jacobian
    lagrangian   the same for the Hessian of the Lagrangian
    evaluator    `CompiledProblem`, which runs those programs behind the interface `Problem`
    constrained  `ConstrainedProblem`, which adds the constraints to that
    copying      makes the sparse arrays that they return
"""
