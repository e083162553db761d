"""Pick records of any length, one stretch of a few minutes at a time.

A first pass finds a sample of events. They give station corrections, and the prior of where and how
often events occur. The second pass starts again from the beginning, with that knowledge.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from hypobase.core.network import Network
from hypobase.core.picks import P
from hypobase.core.table import Floats, Times, duration, seconds
from hypobase.core.threads import side_by_side
from hypobase.core.waveforms import Record
from hypobase.processing.location.locator import Locator
from hypobase.processing.robust import group_medians
from hypobase.processing.scheduler import is_on_cluster, spread_with, workers
from hypobase.processing.waveforms.detection import (
    SURE_SCORE,
    Detection,
    DetectionSettings,
    Detector,
    EventPicks,
)
from hypobase.processing.waveforms.expectation import LOWEST_RATE, USUAL_RATE, EventPrior
from hypobase.processing.waveforms.moveouts import Moveouts
from hypobase.processing.waveforms.stretch import RecordedSource, Source
from hypobase.processing.waveforms.triggers import Triggers

# These trade time against memory.
_PARTS_AT_ONCE = 8
_CACHED_PARTS = 60
"""The triggers of so many stretches are kept from the first pass for the second."""
_MIN_STRETCH_MOVEOUTS = 8
"""In a wide network, stretches are lengthened to so many moveouts, or margins would dominate."""

# These are empirical. A larger sample gives steadier corrections, and is read twice.
_SAMPLE_EVENTS = 40
"""The first pass ends when it has so many events."""
_SAMPLE_SCORE = 5.0
"""The lowest score of an event of that sample."""
_MIN_SAMPLE_EVENTS = 5
"""Fewer give no station corrections."""
_PRIOR_EVENTS = 0.1
"""Added to the count of events, so that their rate is above zero."""
_PRIOR_PICKS = 2
"""A station correction is shrunk as if so many more picks had a residual of zero."""
_FIRST_EVENTS = 10
"""The most that ``first_events`` gives."""
_BOUNDARY_EVENTS = 10
"""So many of a stretch's last events are compared with the next one's, to drop duplicates."""
_MIN_SHARED_PICKS = 2
"""Two detections that share so many picks are one event."""


class _Part(NamedTuple):
    """A stretch without its margins. It owns the events that first arrive in it."""

    begin: np.datetime64
    end: np.datetime64
    span: Times
    """(2,) the start and end of the continuous records that it is cut from."""
    triggers: Triggers | None = None


@dataclass(frozen=True, eq=False)
class Picker:
    network: Network
    source: Source
    settings: DetectionSettings
    known: list[Detection] = field(default_factory=list)
    """Events that tell where to expect others."""
    rate: float = USUAL_RATE
    """The expected events per second."""

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.network)

    @cached_property
    def _moveouts(self) -> Moveouts:
        return Moveouts.around(self._locator)

    def events(self, spans: Times, period: Times | None = None) -> Iterator[Detection]:
        """Detect and pick the events, in order of time.

        Args:
            spans: (spans, 2) the start and end of each continuous period of records.
            period: (2,) if given, only events that first arrive between these times are kept.
        """
        if period is not None:
            spans = np.clip(spans, period[0] - self._margin, period[1] + self._margin)
            spans = spans[spans[:, 1] > spans[:, 0]]
        picker, parts = self._first_pass(self._parts(spans))
        return (
            event
            for _, events in picker._scan(parts)
            for event in events
            if period is None or period[0] <= event.first_arrival < period[1]
        )

    def first_events(self, spans: Times) -> list[Detection]:
        """A few events of quality A or B, if the first stretches hold any."""
        scanned = self._scan(self._parts(spans)[:_CACHED_PARTS])
        sure = (event for _, events in scanned for event in events if event.score >= SURE_SCORE)
        return list(islice(sure, _FIRST_EVENTS))

    @property
    def _margin(self) -> np.timedelta64:
        return duration(2 * self._moveouts.longest + self.source.margin)

    def _parts(self, spans: Times) -> list[_Part]:
        """Cut each span into parts of equal length."""
        longest = max(self.source.length, _MIN_STRETCH_MOVEOUTS * self._moveouts.longest)
        return [
            _Part(begin, end, span)
            for span, length in zip(spans, seconds(spans[:, 1] - spans[:, 0]), strict=True)
            for begin, end in pairwise(
                span[0] + duration(np.linspace(0, length, int(length // longest) + 2))
            )
        ]

    def _first_pass(self, parts: list[_Part]) -> tuple["Picker", list[_Part]]:
        """The picker for the second pass, and the parts that it is to read."""
        read: list[_Part] = []
        with_events: list[_Part] = []
        sample: list[Detection] = []
        for part, events in self._scan(parts):
            read.append(part if len(read) < _CACHED_PARTS else part._replace(triggers=None))
            if events:
                with_events.append(read[-1])
            sample += [event for event in events if event.score >= _SAMPLE_SCORE]
            if len(sample) >= _SAMPLE_EVENTS:
                break
        length = sum(seconds(part.end - part.begin) for part in read)
        sure = sum(event.score >= SURE_SCORE for event in sample)
        rate = float(np.clip((sure + _PRIOR_EVENTS) / max(length, 1), LOWEST_RATE, USUAL_RATE))
        picker = replace(self, known=sample, rate=rate)
        if len(sample) < _MIN_SAMPLE_EVENTS:
            # Everything was read and little was learnt, so empty parts need no second reading.
            return picker, with_events
        if self.settings.learn_delays:
            network = replace(self.network, corrections=self._station_corrections(sample))
            picker = replace(picker, network=network)
        return picker, read + parts[len(read) :]

    def _station_corrections(self, events: list[Detection]) -> Floats:
        """(sensors, 2) in s: the network's own, plus the shrunken median residuals of P and S."""
        picks = EventPicks.joined([event.picks for event in events])
        columns = 2 * len(self.network.stations)
        number = np.bincount(picks.column, minlength=columns)
        median = np.nan_to_num(group_medians(picks.residual, picks.column, columns))
        before = 0.0 if self.network.corrections is None else self.network.corrections
        return before + (median * number / (number + _PRIOR_PICKS)).reshape(-1, 2)

    def _scan(self, parts: list[_Part]) -> Iterator[tuple[_Part, list[Detection]]]:
        """Each part with its triggers, and those of its events that the part before lacked."""
        previous: list[Detection] = []
        at_once = max(_PARTS_AT_ONCE, workers())
        for begin in range(0, len(parts), at_once):
            for part, events in self._read_all(parts[begin : begin + at_once]):
                yield part, [event for event in events if not is_among(event, previous)]
                previous = events[-_BOUNDARY_EVENTS:]

    def _read_all(self, parts: list[_Part]) -> list[tuple[_Part, list[Detection]]]:
        """A cluster's workers cannot reach the files, so they are sent each part's samples."""
        if not is_on_cluster() or not isinstance(self.source, RecordedSource):
            return side_by_side(*(partial(self._read, part, self.source) for part in parts))
        records = side_by_side(*(partial(self.source.fetch, *self._ends(part)) for part in parts))
        portable = copy(self)  # With the travel times that it has tabulated.
        vars(portable)["source"] = self.source.holding([])
        tasks = [partial(_read_sent, *each) for each in zip(parts, records, strict=True)]
        return spread_with(portable, tasks)

    def _ends(self, part: _Part) -> tuple[np.datetime64, np.datetime64]:
        """Those of its stretch."""
        start = max(part.begin - self._margin, part.span[0])
        return start, min(part.end + self._margin, part.span[1])

    def _read(self, part: _Part, source: Source) -> tuple[_Part, list[Detection]]:
        """The events that first arrive in a part, or so near it that the next may drop them."""
        start, stop = self._ends(part)
        stretch = source.stretch(start, stop, part.triggers)
        # An event must not raise its own prior.
        others = [event.point for event in self.known if not start <= event.first_arrival < stop]
        prior = EventPrior(self._moveouts, np.reshape(others, (-1, 3)), self.rate)
        detector = Detector(self._locator, prior, self.settings, stretch, start)
        overlap = duration(self._moveouts.crossing)
        events = [
            event
            for event in detector.events()
            if part.begin - overlap <= event.first_arrival < part.end + overlap
        ]
        return part._replace(triggers=stretch.triggers), events


def _read_sent(part: _Part, records: list[Record], picker: Picker) -> tuple[_Part, list[Detection]]:
    assert isinstance(picker.source, RecordedSource)
    return picker._read(part, picker.source.holding(records))


def is_among(event: Detection, others: list[Detection]) -> bool:
    """Whether one of the others has the same picks, to within a period of P."""
    for other in others:
        _, own, theirs = np.intersect1d(event.picks.column, other.picks.column, return_indices=True)
        difference = np.abs(seconds(event.picks.time[own] - other.picks.time[theirs]))
        if (difference < event.period[P]).sum() >= _MIN_SHARED_PICKS:
            return True
    return False
