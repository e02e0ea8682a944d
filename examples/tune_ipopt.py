"""Tunes IPOPT on one half of the constrained problems, and tests the winner on the other half."""

import an2c

search = an2c.sweep(
    variant="ipopt",
    parameters={"hessian_approximation": "exact"},
    problem_set="constrained_tuning",
    max_iterations=200,
    search={"budget": 3000, "metric": "evaluations"},
)
print(search.advice()["sentence"])

# The top row of the ranking has a column for each parameter, which is empty if that is inactive.
varied = search.importance().parameter
winner = search.ranking(by="mean").iloc[0].reindex(varied).dropna().to_dict()

check = an2c.sweep(
    grids=[{"variant": "ipopt"}, {"variant": "ipopt", "parameters": winner}],
    problem_set="constrained_holdout",
    max_iterations=200,
)
print(check.advice(metric="evaluations", by="mean")["sentence"])
