"""The step ``velocity``."""

import numpy as np

from hypobase.processing.location.joint import VelocitySettings
from hypobase.steps.job import Job, Step
from hypobase.steps.joint import solve


def execute(job: Job) -> str:
    network, account = solve(job, job.settings(VelocitySettings))
    change = ""
    if network.model.vp.shape == job.model.vp.shape:
        change = f" Vp changed by up to {np.abs(network.model.vp / job.model.vp - 1).max():.1%}."
    return f"Fitted the layers together with {account}.{change}"


STEP = Step({"coupled": VelocitySettings}, execute, "velocity")
