"""The step ``joint``: all hypocenters together with station corrections."""

import numpy as np

from hypobase.core.network import Network
from hypobase.core.words import count, interval
from hypobase.processing.location.joint import JointSettings, joint
from hypobase.processing.location.unmodelled import allowing_for_shifts
from hypobase.steps.job import Job, Step

_ZERO_S = 5e-10
"""A correction that rounds to zero nanoseconds."""


def solve(job: Job, settings: JointSettings) -> tuple[Network, str]:
    """Solve and save hypocenters with station corrections. Returns the end of a summary too."""
    start, source = job.hypocenters()
    arrivals, _ = job.arrivals()
    mjhd = job.run.method == "mjhd"
    found, network = joint(start, arrivals, job.network(source), settings, hurukawa=mjhd)
    assert network.corrections is not None
    corrected = np.isfinite(network.corrections)
    if mjhd and (np.abs(network.corrections[corrected]) <= _ZERO_S).all():
        stations = count(corrected.any(axis=1).sum(), "station")
        job.warn(
            f"Every station correction is zero: with {stations}, MJHD's four constraints leave "
            "them no freedom. Use --method jhd."
        )
    job.save(allowing_for_shifts(found, job.single_event_positions()), start, source)
    job.save_network(network, arrivals.of(found.hypocenters.event))
    return network, (
        f"{len(found.hypocenters):,} of {count(len(start), 'event')} and "
        f"{count(corrected.sum(), 'station correction')}, "
        f"with a median RMS of {interval(np.median(found.fit.rms))}"
        + (f". It {found.account}, which is enough" if found.account else "")
    )


def execute(job: Job) -> str:
    return f"Solved for {solve(job, job.settings(JointSettings))[1]}."


STEP = Step({"mjhd": JointSettings, "jhd": JointSettings}, execute, "events")
