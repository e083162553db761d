"""Pick records of any length, a few minutes at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from hypobase.core.network import Network
from hypobase.core.table import Floats, Times, duration, seconds
from hypobase.core.threads import side_by_side
from hypobase.processing.location.locator import Locator
from hypobase.processing.robust import group_medians
from hypobase.processing.waveforms.detection import (
    SURE_SCORE,
    Detection,
    DetectionSettings,
    Detector,
    EventPicks,
)
from hypobase.processing.waveforms.expectation import LOWEST_RATE, USUAL_RATE, Expectation
from hypobase.processing.waveforms.moveouts import Moveouts
from hypobase.processing.waveforms.stretch import Source
from hypobase.processing.waveforms.triggers import Triggers

_AT_ONCE = 8
_LEARNING_EVENTS, _FEWEST_EVENTS, _LEARNING_SCORE = 40, 5, 5.0
"""Delays and places are learnt from the first so many events, of so high a score."""
_REMEMBERED = 60
"""The stretches whose triggers are kept for the second reading."""


class Part(NamedTuple):
    """A stretch: the events that first arrive in it are its own, and ``span`` has records."""

    begin: np.datetime64
    end: np.datetime64
    span: Times
    triggers: Triggers | None = None


@dataclass(frozen=True, eq=False)
class Picker:
    network: Network
    source: Source
    settings: DetectionSettings
    known: list[Detection] = field(default_factory=list)
    """Events that tell where to expect others."""
    rate: float = USUAL_RATE

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.network)

    @cached_property
    def _moveouts(self) -> Moveouts:
        return Moveouts.around(self._locator)

    def events(self, spans: Times, period: Times | None = None) -> Iterator[Detection]:
        """In order of time. ``spans`` have records, and the events first arrive in ``period``."""
        if period is not None:
            spans = np.clip(spans, period[0] - self._margin, period[1] + self._margin)
            spans = spans[spans[:, 1] > spans[:, 0]]
        picker, parts = self._taught(self._parts(spans))
        return (
            event
            for _, events in picker._scan(parts)
            for event in events
            if period is None or period[0] <= event.first_arrival < period[1]
        )

    def first_events(self, spans: Times) -> list[Detection]:
        """A few sure ones, if the first stretches hold any."""
        found = (e for _, own in self._scan(self._parts(spans)[:_REMEMBERED]) for e in own)
        return list(islice((e for e in found if e.score >= SURE_SCORE), 2 * _FEWEST_EVENTS))

    @property
    def _margin(self) -> np.timedelta64:
        return duration(2 * self._moveouts.longest + self.source.margin)

    def _parts(self, spans: Times) -> list[Part]:
        longest = max(self.source.length, 8 * self._moveouts.longest)
        return [
            Part(begin, end, span)
            for span, length in zip(spans, seconds(spans[:, 1] - spans[:, 0]), strict=True)
            for begin, end in pairwise(
                span[0] + duration(np.linspace(0, length, int(length // longest) + 2))
            )
        ]

    def _taught(self, parts: list[Part]) -> tuple["Picker", list[Part]]:
        """A picker that has learnt from the first events, and the parts that it is to read."""
        read: list[Part] = []
        eventful: list[Part] = []
        sample: list[Detection] = []
        for part, events in self._scan(parts):
            read.append(part if len(read) < _REMEMBERED else part._replace(triggers=None))
            eventful += read[-1:] * bool(events)
            sample += [event for event in events if event.score >= _LEARNING_SCORE]
            if len(sample) >= _LEARNING_EVENTS:
                break
        length = sum(seconds(part.end - part.begin) for part in read)
        sure = sum(event.score >= SURE_SCORE for event in sample)
        rate = float(np.clip((sure + 0.1) / max(length, 1), LOWEST_RATE, USUAL_RATE))
        picker = replace(self, known=sample, rate=rate)
        if len(sample) < _FEWEST_EVENTS:
            return picker, eventful
        if self.settings.learn_delays:
            picker = replace(
                picker, network=replace(self.network, corrections=self._delays(sample))
            )
        return picker, read + parts[len(read) :]

    def _delays(self, events: list[Detection]) -> Floats:
        """Each column's median residual, drawn towards zero where it has few picks."""
        picks = EventPicks.joined([event.picks for event in events])
        size = 2 * len(self.network.stations)
        number = np.bincount(picks.column, minlength=size)
        change = np.nan_to_num(group_medians(picks.residual, picks.column, size))
        before = 0.0 if self.network.corrections is None else self.network.corrections
        return before + (change * number / (number + 2)).reshape(-1, 2)

    def _scan(self, parts: list[Part]) -> Iterator[tuple[Part, list[Detection]]]:
        """Each part, with its triggers, and its events."""
        last: list[Detection] = []
        for begin in range(0, len(parts), _AT_ONCE):
            some = parts[begin : begin + _AT_ONCE]
            for part, events in side_by_side(*(partial(self._read, part) for part in some)):
                yield part, [e for e in events if not any(_same(e, other) for other in last)]
                last = events[-10:]

    def _read(self, part: Part) -> tuple[Part, list[Detection]]:
        """The events that first arrive in a part, or so near it that its neighbour may doubt."""
        clock = max(part.begin - self._margin, part.span[0])
        stop = min(part.end + self._margin, part.span[1])
        stretch = self.source.stretch(clock, stop, part.triggers)
        # An event must not be its own evidence.
        others = [own.place for own in self.known if not clock <= own.first_arrival < stop]
        earlier = Expectation(self._moveouts, np.reshape(others, (-1, 3)), self.rate)
        detector = Detector(self._locator, earlier, self.settings, stretch, clock)
        doubt = duration(self._moveouts.crossing)
        events = [
            event
            for event in detector.events()
            if part.begin - doubt <= event.first_arrival < part.end + doubt
        ]
        return part._replace(triggers=stretch.triggers), events


def _same(one: Detection, other: Detection) -> bool:
    _, own, theirs = np.intersect1d(one.picks.column, other.picks.column, return_indices=True)
    apart = np.abs(seconds(one.picks.time[own] - other.picks.time[theirs]))
    return bool((apart < one.period[0]).sum() >= 2)
