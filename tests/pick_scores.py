"""A picker's events beside a reference's. Both are (events, 2 × sensors): seconds, or NaN."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hypobase.core.table import seconds
from hypobase.processing.waveforms.picker import Picker
from hypobase.processing.waveforms.sta_lta import StaLta, StaLtaSettings
from tests.simulation import EPOCH

REAL = {
    "bardarbunga": ("expected/picks.csv", 0.2, None),
    "alpine-fault": ("expected/picks.csv", 0.3, None),
    "sumatra-geothermal": ("picks.csv", 0.1, "EPSG:32747"),
    "source-spectra": ("picks.csv", 0.1, None),
}
"""For each set: its reference picks, the seconds within which a pick matches, and its CRS."""


@dataclass(frozen=True, eq=False)
class Comparison:
    found: np.ndarray
    uncertainty: np.ndarray
    reference: np.ndarray
    tolerance: float

    @cached_property
    def partner(self):
        """For each reference event, the found one that has most of its picks, or -1.

        Three must match, or two of six or fewer. No event serves twice.
        """
        shared = (np.abs(self.found - self.reference[:, None]) < self.tolerance).sum(axis=2)
        shared[shared < 2 + (np.isfinite(self.reference).sum(axis=1) > 6)[:, None]] = 0
        partner = np.full(len(shared), -1)
        while shared.any():
            row, column = np.unravel_index(shared.argmax(), shared.shape)
            partner[row] = column
            shared[row] = shared[:, column] = 0
        return partner

    @property
    def matched(self):
        return self.partner >= 0

    def aligned(self, values):
        return np.vstack([values, np.full(values.shape[1], np.nan)])[self.partner]

    @property
    def error(self):
        return self.aligned(self.found) - self.reference

    def share(self, phase):
        """Of the reference's picks, those that are matched."""
        near = np.abs(self.error[:, phase::2]) < self.tolerance
        return near.sum() / np.isfinite(self.reference[:, phase::2]).sum()

    def held(self, phase):
        """The share of picks that lie within their stated uncertainty."""
        misses = np.abs(self.error / self.aligned(self.uncertainty))[:, phase::2]
        return np.mean(misses[np.isfinite(misses)] < 1)

    @property
    def slopes(self):
        """Of S − P against the reference's: through the origin, and with an intercept.

        A pair whose S − P is off by three tolerances is of another arrival, and is left out.
        """
        theirs = np.diff(self.reference.reshape(-1, 2))[:, 0]
        excess = np.diff(self.error.reshape(-1, 2))[:, 0]
        same = np.abs(excess) < 3 * self.tolerance
        theirs, excess = theirs[same], excess[same]
        return 1 + theirs @ excess / (theirs @ theirs), 1 + np.polyfit(theirs, excess, 1)[0]


def wadati_ratio(times):
    """Vp/Vs: Deming's slope of S on P within events, with S taken as twice as uncertain."""
    pairs = times.reshape(len(times), -1, 2)
    both = [own[np.isfinite(own).all(axis=1)] for own in pairs]
    centred = np.vstack([own - own.mean(axis=0) for own in both if len(own) > 2]) / [1, 2]
    along = np.linalg.svd(centred, full_matrices=False)[2][0]
    return 2 * along[1] / along[0]


def pick_simulated(records, **settings):
    """Our picker's events in some ``Seismograms``, and their comparison with the truth."""
    chosen, network = StaLtaSettings(**settings), records.field.network
    source = StaLta(network.stations, records.fetch, records.rate, chosen)
    events = list(Picker(network, source, chosen).events(records.spans))
    truth = records.arrivals.reshape(len(records.arrivals), -1)
    time, uncertainty = np.full((2, len(events), truth.shape[1]), np.nan)
    for row, event in enumerate(events):
        time[row, event.picks.column] = seconds(event.picks.time - EPOCH)
        uncertainty[row, event.picks.column] = event.picks.uncertainty
    return events, Comparison(time, uncertainty, truth, 1 / records.frequency.min())


def import_real(project, folder):
    for kind in ("stations", "velocity"):
        project.import_(kind, folder / f"{kind}.csv")
    project.import_("waveforms", folder / "waveforms")
    return project


def compare_real(picks, folder):
    """The layer ``picks`` beside a set's reference."""
    path, tolerance, _ = REAL[folder.name]
    theirs = pd.read_csv(folder / path)
    if folder.name == "sumatra-geothermal":
        theirs = theirs.query("event_id >= 3250")  # Those that have records.
    columns = pd.MultiIndex.from_product([sorted({*theirs["station"]}), ["P", "S"]])

    def table(rows, values):
        wide = values.groupby([rows["event_id"], rows["station"], rows["phase"]]).first()
        return wide.unstack(["station", "phase"]).reindex(columns=columns).to_numpy(float)

    def clock(rows):
        time = pd.to_datetime(rows["time"], format="ISO8601", utc=True)
        return table(rows, (time - pd.Timestamp("2010", tz="UTC")).dt.total_seconds())

    return Comparison(clock(picks), table(picks, picks["uncertainty_s"]), clock(theirs), tolerance)


def strays(events):
    """How many of the layer ``events`` lie over 40 km from their median, or below 35 km."""
    plan = events[["easting_m", "northing_m"]]
    far = np.linalg.norm(plan - plan.median(), axis=1) > 40e3
    return int((far | (events["depth_km"] > 35)).sum())
