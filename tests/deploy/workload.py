"""The sweeps that faults disturb. Each lasts minutes, unless the stack is hurrying."""

PROBLEMS = ["DENSCHN?", "HIMMELB[GH]", "BEALE", "ROSENBR", "CUBE", "SISSER"]
COMMON = {"problems": PROBLEMS, "max_iterations": 40}

PACED = {
    "variant": "paced_newton",
    "parameters": {
        "damping": [step / 10 for step in range(3, 11)],
        "shift": [step / 10 for step in range(1, 11)],
    },
}

PACED_GRID = COMMON | PACED
"""All its runs take the same time, so their count shows whether work goes on."""

# The values of κ_C share runs, so copies are stored as well as computed runs.
GRID = COMMON | {"grids": [PACED, {"variant": "AN2CER", "kappa_C": [1e30, 1e3, 1]}]}

SEARCH = COMMON | {
    "variant": "paced_newton",
    "search": {
        "budget": 400,
        "seed": 1,
        "ranges": {"damping": {"low": 0.2, "high": 1}, "shift": {"low": 0.01, "high": 10}},
    },
}


def undisturbed(stack, request):
    """The results of a sweep that no fault meets. It is deleted, so that none reuses its runs."""
    with stack.hurrying():
        sweep = stack.submit(request)
        ended = stack.wait(sweep)
    assert ended["state"] == "finished", ended
    results = stack.results(sweep)
    stack.delete_sweeps()
    return results
