"""SMAC3's facade for algorithm configuration, with its own defaults."""

import logging
import warnings
from pathlib import Path

from channel import Job, Range, choose, read_job, run
from ConfigSpace import Categorical, ConfigurationSpace, Float, InCondition, Integer
from smac import AlgorithmConfigurationFacade, Scenario
from smac.runhistory import TrialValue


def configuration_space(ranges: dict[str, Range], seed: int) -> ConfigurationSpace:
    """Return the ranges as SMAC takes them. No parameter here depends on more than one."""
    space = ConfigurationSpace(seed=seed)
    for name, searched in ranges.items():
        default = searched["default"]
        if "choices" in searched:
            space.add(Categorical(name, searched["choices"], default=default))
        else:
            kind = Integer if searched["whole"] else Float
            ends = searched["low"], searched["high"]
            space.add(kind(name, ends, default=default, log=searched["log"]))
        for other, among in searched["when"].items():
            space.add(InCondition(space[name], space[other], among))
    return space


def tune(job: Job) -> None:
    """Spend the largest budget. The choice is SMAC's incumbent."""
    instances = [str(problem) for problem in range(job["problems"])]
    scenario = Scenario(
        configuration_space(job["ranges"], job["seed"]),
        deterministic=True,
        instances=instances,
        instance_features={name: [float(name)] for name in instances},  # advised, failing others
        n_trials=job["budgets"][-1],
        seed=job["seed"],
        output_directory=Path("smac"),
    )
    smac = AlgorithmConfigurationFacade(
        scenario,
        lambda config, instance, seed: run(dict(config), int(instance)),
        logging_level=logging.CRITICAL,
    )
    for spent in range(1, job["budgets"][-1] + 1):
        trial = smac.ask()
        smac.tell(trial, TrialValue(run(dict(trial.config), int(trial.instance))), save=False)
        if spent in job["budgets"]:
            choose(dict(smac.intensifier.get_incumbent()), spent)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tune(read_job())
