"""The command that helps to build a solver in C, C++ or Fortran."""


def include() -> None:
    """Print the folder that holds an2c.h and an2c.f90, for solvers in C, C++ or Fortran."""
    from an2c.workers.usercode.programs.program import INCLUDE_FOLDER

    print(INCLUDE_FOLDER)
