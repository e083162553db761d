"""The events in one stretch of records: associate, pick, locate, and pick again."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from hypobase.core.picks import P
from hypobase.core.settings import Settings
from hypobase.core.table import Floats, Integers, Table, Times, duration
from hypobase.processing.location.locator import Locator
from hypobase.processing.waveforms.associator import Associator, Candidate
from hypobase.processing.waveforms.expectation import Expectation
from hypobase.processing.waveforms.origins import Origin
from hypobase.processing.waveforms.stretch import Expected, Onset, Stretch

_SPREAD = np.array([0.5, 0.6])
"""Periods by which the energy of P and S may lead or lag a predicted onset, as a deviation."""
_MOST_MISFIT = 3.0
"""Standard errors. A pick with a larger residual is dropped."""
_EVIDENCE_BY_DISTANCE = 6.0
"""The log-odds that a pick needs, for each doubling of the distance beyond the triggers."""
SURE_SCORE, _MANY_STATIONS = 10.0, 6
_S_PERIOD = 1.4
"""S's period over P's, where the triggers do not tell."""


class DetectionSettings(Settings):
    min_score: float = Field(3.0, ge=0)
    """The least score of an event: the natural logarithm of its odds against chance."""
    min_stations: int = Field(3, ge=3)
    """The stations that must have a pick."""
    min_picks: int = Field(5, ge=4)
    """An event with fewer picks that fit is taken for noise."""
    learn_delays: bool = True
    """Measure each station's usual delay on the first events, and expect it from then on."""


@dataclass(frozen=True, eq=False)
class EventPicks(Table):
    column: Integers
    """Twice the sensor's row, plus 1 for S."""
    time: Times
    uncertainty: Floats
    snr: Floats
    polarity: Integers
    residual: Floats


@dataclass(frozen=True, eq=False)
class Detection:
    picks: EventPicks
    score: float
    """ln of the odds that it is an event."""
    place: Floats
    """As ``Moveouts.point`` gives it."""
    period: Floats
    """Seconds: the dominant period of its P, and of its S."""

    @property
    def first_arrival(self) -> np.datetime64:
        return self.picks.time.min()

    @property
    def band(self) -> tuple[float, float]:
        """Hertz: from an octave below its S to an octave above its P."""
        return 0.5 / self.period.max(), 2 / self.period.min()

    @property
    def stations(self) -> int:
        return len(np.unique(self.picks.column // 2))

    @property
    def quality(self) -> str:
        """A is sure and widely recorded, B is sure, and C may be chance."""
        if self.score < SURE_SCORE:
            return "C"
        shear = (self.picks.column % 2).any()
        return "A" if self.stations >= _MANY_STATIONS and shear else "B"


class Detector:
    """The times of ``stretch`` count from ``clock``."""

    def __init__(
        self,
        locator: Locator,
        earlier: Expectation,
        settings: DetectionSettings,
        stretch: Stretch,
        clock: np.datetime64,
    ) -> None:
        self._locator = locator
        self._earlier = earlier
        self._moveouts = earlier.moveouts
        self._settings = settings
        self._stretch = stretch
        self._clock = clock
        self._taken: dict[int, list[float]] = {}

    def events(self) -> list[Detection]:
        """In order of time."""
        own = self._stretch
        if len(own.triggers) < self._settings.min_picks:
            return []
        associator = Associator(
            self._locator, own.triggers, own.recording, own.recorded, self._earlier
        )
        found = []
        for candidate in associator.candidates(self._settings.min_score):
            period = self._periods(candidate, associator.triggers.period[candidate.match.rows])
            if picked := self._picked(candidate, period):
                found.append(picked[0])
                associator.take(candidate, picked[1])
        return sorted(found, key=lambda event: event.first_arrival)

    def _periods(self, candidate: Candidate, periods: Floats) -> Floats:
        """Each column's: between that of its own trigger and the mean of its phase's."""
        columns = candidate.match.columns
        usual = np.log([1, _S_PERIOD])
        logs = np.log(periods) - usual[columns % 2]
        number = np.bincount(columns % 2, minlength=2)
        mean = (np.bincount(columns % 2, logs, 2) + 2 * logs.mean()) / (number + 2) + usual
        every = np.resize(mean, len(candidate.origin.arrival))
        every[columns] = (every[columns] + np.log(periods)) / 2
        return np.exp(every)

    def _picked(self, candidate: Candidate, period: Floats) -> tuple[Detection, Origin] | None:
        origin, columns, sigma = candidate.origin, candidate.match.columns, candidate.match.sigma
        floor = period * np.resize(_SPREAD, len(period))
        least = _least_evidence(candidate)
        picks: dict[int, Onset] = {}
        for rough in (True, False, False):
            covariance = origin.covariance(columns, sigma, self._moveouts.width / 4)
            variance = (origin.gradient @ covariance * origin.gradient).sum(axis=1)
            spread = np.sqrt(variance + origin.model_error**2 + floor**2)
            picks = {
                c: own for c, own in picks.items() if abs(own.time - origin.arrival[c]) < spread[c]
            }
            picks = self._picks(picks, origin.arrival, spread, period, rough)
            picks = {c: own for c, own in sorted(picks.items()) if own.evidence >= least[c]}
            if not self._enough(columns := np.array(list(picks), np.int64)):
                return None
            time, error, snr, polarity, _ = np.array(list(picks.values())).T
            sigma = np.hypot(error, origin.model_error[columns])
            if rough:
                origin = origin.fitted(self._locator, columns, time, sigma + 2 * floor[columns])
                picks = {column: own for column, own in picks.items() if column % 2 == P}
            origin = origin.fitted(self._locator, columns, time, sigma)
        residual = time - origin.arrival[columns]
        fits = np.abs(residual) <= _MOST_MISFIT * np.hypot(sigma, floor[columns])
        if not self._enough(columns[fits]):
            return None
        for column, moment in zip(columns[fits], time[fits], strict=True):
            self._taken.setdefault(column // 2, []).append(moment)
        times = self._clock + duration(np.asarray(time))
        kept = EventPicks(columns, times, error, snr, polarity.astype(int), residual)[fits]
        place = self._moveouts.point(*origin.solution[:3])
        periods = np.median(period.reshape(-1, 2), axis=0)
        return Detection(kept, candidate.score, place, periods), origin

    def _picks(
        self, kept: dict[int, Onset], arrival: Floats, spread: Floats, period: Floats, rough: bool
    ) -> dict[int, Onset]:
        """With those of the other columns. An onset of an earlier event is not picked again."""
        picks = dict(kept)
        for column in np.flatnonzero(np.repeat(self._stretch.recorded, 2)).tolist():
            if column in picks:
                continue
            expected = Expected(arrival[column], spread[column], period[column], rough=rough)
            if column % 2:
                p = picks[column - 1].time if column - 1 in picks else arrival[column - 1]
                expected = expected._replace(earliest=p)
            else:
                expected = expected._replace(latest=arrival[column + 1])
            onset = self._stretch.pick(column, expected)
            others = self._taken.get(column // 2, ())
            if onset and all(abs(onset.time - other) > period[column] for other in others):
                picks[column] = onset
        return picks

    def _enough(self, columns: Integers) -> bool:
        stations = len(np.unique(columns // 2))
        return len(columns) >= self._settings.min_picks and stations >= self._settings.min_stations


def _least_evidence(candidate: Candidate) -> Floats:
    """For each column. More is asked at stations further off than most that triggered."""
    distance = np.repeat(candidate.origin.arrival[::2], 2) - candidate.origin.solution[3]
    reach = np.quantile(distance[candidate.match.columns], 0.75)
    least = _EVIDENCE_BY_DISTANCE * np.log2(np.maximum(distance / reach, 1))
    least[candidate.match.columns] = 0.0
    return least
