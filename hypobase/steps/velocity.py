"""The step ``velocity``."""

import numpy as np

from hypobase.db import calibration
from hypobase.processing.location.joint import VelocitySettings
from hypobase.steps.job import Job, Step
from hypobase.steps.joint import solve


def execute(job: Job) -> str:
    network, account = solve(job, job.settings(VelocitySettings))
    calibration.save_model(job.connection, job.run.id, network.model)
    change = ""
    if len(network.model) == len(job.model):
        change = f" Vp changed by up to {np.abs(network.model.vp / job.model.vp - 1).max():.1%}."
    return f"Fitted the layers together with {account}.{change}"


STEP = Step({"coupled": VelocitySettings}, execute, "velocity")
