"""Plan an experiment in this process, without running it."""

from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.design import Design
from covlab.pipelines.config.overrides import expand_sweep
from covlab.pipelines.experiment.plan import Plan


def plan(*overrides, config_dir=None):
    groups = ConfigGroups(config_dir)
    (job,) = expand_sweep(overrides, False, groups.names)
    return Plan.of(Design.composed(groups, job.overrides))


def fit_keys(*overrides, config_dir=None):
    tasks = plan(*overrides, config_dir=config_dir).tasks
    return {task.address for task in tasks if task.kind == "fits"}
