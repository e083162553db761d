"""The step ``joint``."""

import numpy as np

from hypobase.core.network import Network
from hypobase.core.words import count, interval
from hypobase.processing.location.joint import JointSettings, joint
from hypobase.processing.location.unmodelled import allowing_for_shifts
from hypobase.steps.job import Job, Step


def solve(job: Job, settings: JointSettings) -> tuple[Network, str]:
    """Solve and save hypocenters with station corrections. Returns the end of a summary too."""
    start, source = job.hypocenters()
    arrivals, _ = job.arrivals()
    found, network = joint(start, arrivals, job.network(source), settings, job.run.method == "mjhd")
    assert network.corrections is not None
    if job.run.method == "mjhd" and not np.nan_to_num(network.corrections).round(9).any():
        job.warn(
            "With so few stations, MJHD's four constraints hold every correction at zero. Try "
            "--method jhd."
        )
    job.save(allowing_for_shifts(found, job.single_event_positions()), start, source)
    job.save_network(network, arrivals.of(found.hypocenters.event))
    return network, (
        f"{len(found.hypocenters):,} of {count(len(start), 'event')} and "
        f"{count(np.isfinite(network.corrections).sum(), 'station correction')}, "
        f"with a median RMS of {interval(np.median(found.fit.rms))}"
    )


def execute(job: Job) -> str:
    return f"Solved for {solve(job, job.settings(JointSettings))[1]}."


STEP = Step({"mjhd": JointSettings, "jhd": JointSettings}, execute, "events")
