"""Give automatic events the keys of those that the project knows already."""

from contextlib import suppress

import numpy as np

from hypobase.core.errors import MissingDataError
from hypobase.core.picks import UNNAMED_PICKER, Arrivals
from hypobase.core.table import duration
from hypobase.db import locations, picks
from hypobase.processing.arrivals import arrivals_of
from hypobase.processing.location.locator import Locator
from hypobase.processing.waveforms.association import same_events, same_origins
from hypobase.processing.waveforms.moveouts import arrival_times
from hypobase.processing.waveforms.scales import BandSettings, band_of
from hypobase.steps.job import Job


def known_events(job: Job, new: Arrivals) -> dict[int, int]:
    """For some of the new events, the key of the same one.

    The analysts' events come first, then the catalogue's, then earlier automatic ones.
    """
    tolerance = 5 * band_of(job.stations, 250.0, BandSettings()).period
    found: dict[int, int] = {}

    def unmatched() -> Arrivals:
        return new[~np.isin(new.event, list(found))]

    def by_picks(condition: str) -> None:
        old = arrivals_of(picks.load_picks(job.connection, condition), job.stations)[0]
        found.update(
            same_events(unmatched(), old[~np.isin(old.event, [*found.values()])], tolerance)
        )

    by_picks(f"coalesce(picker, '{UNNAMED_PICKER}') = '{UNNAMED_PICKER}'")
    listed = locations.load_hypocenters(job.connection, before=1)[0]
    listed = listed[~np.isin(listed.event, [*found.values()])]
    if len(new) and len(
        listed := listed[
            (listed.time < new.time.max()) & (listed.time > new.time.min() - np.timedelta64(1, "h"))
        ]
    ):
        with suppress(MissingDataError):
            first = arrival_times(Locator(job.network()), listed).min(axis=1)
            found.update(
                same_origins(
                    unmatched(), listed.event, listed.time + duration(first), 3 * tolerance
                )
            )
    by_picks("picker IS NOT NULL")
    return found
