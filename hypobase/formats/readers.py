"""The formats that can be imported. A new format is one module and one line here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hypobase.core.errors import unknown
from hypobase.core.hypocenters import Catalogue
from hypobase.formats import (
    bmkg,
    earth_models,
    elevation_model,
    gad,
    gcmt,
    hypoinverse,
    las,
    meca,
    nonlinloc,
    nordic,
    quakeml,
    regions,
    stationxml,
    velest,
)
from hypobase.formats.grids import mod, netcdf, vtk
from hypobase.formats.grids import nonlinloc as nonlinloc_grid
from hypobase.formats.grids.mod_origin import station_file
from hypobase.formats.hypodd import control, differences, events, phases, stations
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import amplitudes, fdsn, logs, pickers
from hypobase.formats.tables import events as event_table
from hypobase.formats.tables import injection as injection_table
from hypobase.formats.tables import mechanisms as mechanism_table
from hypobase.formats.tables import picks as pick_table
from hypobase.formats.tables import polarities as polarity_table
from hypobase.formats.tables import stations as station_table
from hypobase.formats.tables import velocity as velocity_table
from hypobase.formats.tables import wells as well_table


@dataclass(frozen=True)
class Reader:
    kind: str
    name: str
    read: Callable[[Source], list[Rows]]
    recognise: Callable[[Source], bool] | None = None
    """None for the format that takes whatever no other format of its kind recognises."""

    @property
    def has_headers(self) -> bool:
        """Whether the file names its own columns and units. Other formats fix them."""
        return self.name in (
            "table",
            "log-table",
            "fdsn",
            "phasenet",
            "las",
            "gis",
            "netcdf",
            "vtk",
        )

    @property
    def takes_rotation(self) -> bool:
        """Whether ``--origin`` may have an angle as its third number."""
        return self.name in ("simulps", "tomodd")


def _bulletin(
    name: str, read: Callable[[Source], list[Rows]], recognise: Callable[[Source], bool]
) -> tuple[Reader, Reader]:
    """A format that holds events with their picks. As ``picks`` it gives both."""

    def read_events(source: Source) -> list[Rows]:
        if found := [rows for rows in read(source) if isinstance(rows.table, Catalogue)]:
            return found
        raise source.error(None, "the file holds picks and no positions. Import it as picks.")

    return Reader("picks", name, read, recognise), Reader("events", name, read_events, recognise)


READERS = (
    Reader("stations", "stationxml", stationxml.read, stationxml.recognise),
    Reader("stations", "fdsn", fdsn.read_stations, fdsn.recognise_stations),
    Reader("stations", "nonlinloc", nonlinloc.read_stations, nonlinloc.recognise_stations),
    Reader("stations", "velest", velest.read_stations, velest.recognise_stations),
    Reader("stations", "gad", gad.read_stations, gad.recognise_stations),
    Reader("stations", "hypodd", stations.read, stations.recognise),
    Reader("stations", "table", station_table.read),
    *_bulletin("hypodd", phases.read, phases.recognise),
    *_bulletin("bmkg", bmkg.read_repository, bmkg.recognise_repository),
    *_bulletin("seiscomp", bmkg.read_seiscomp, bmkg.recognise_seiscomp),
    *_bulletin("quakeml", quakeml.read, quakeml.recognise),
    *_bulletin("nonlinloc", nonlinloc.read, nonlinloc.recognise),
    *_bulletin("velest", velest.read, velest.recognise),
    *_bulletin("gad", gad.read, gad.recognise),
    *_bulletin("nordic", nordic.read, nordic.recognise),
    *_bulletin("hypoinverse", hypoinverse.read, hypoinverse.recognise),
    Reader(
        "picks",
        "phasenet",
        lambda source: pickers.read(source, program="phasenet"),
        lambda source: pickers.program_of(source) is not None,
    ),
    Reader("picks", "table", pick_table.read),
    Reader("events", "hypodd-events", events.read, events.recognise),
    Reader("events", "fdsn", fdsn.read_events, fdsn.recognise_events),
    Reader("events", "table", event_table.read),
    Reader("velocity", "netcdf", netcdf.read, netcdf.recognise),
    Reader("velocity", "vtk", vtk.read, vtk.recognise),
    Reader("velocity", "nonlinloc-grid", nonlinloc_grid.read, nonlinloc_grid.recognise),
    Reader("velocity", "simulps", mod.read_simulps, mod.recognise_simulps),
    Reader("velocity", "tomodd", mod.read_tomodd, mod.recognise_tomodd),
    Reader("velocity", "nonlinloc", nonlinloc.read_model, nonlinloc.recognise_model),
    Reader("velocity", "velest", velest.read_model, velest.recognise_model),
    Reader("velocity", "gad", gad.read_model, gad.recognise_model),
    Reader("velocity", "hypodd", control.read_model, control.recognise),
    Reader("velocity", "taup", earth_models.read, earth_models.recognise),
    Reader("velocity", "table", velocity_table.read),
    Reader("differential-times", "hypodd", differences.read),
    Reader("responses", "stationxml", stationxml.read_responses),
    Reader("amplitudes", "table", amplitudes.read),
    Reader("polarities", "hash", hypoinverse.read_hash, hypoinverse.recognise_hash),
    Reader("polarities", "table", polarity_table.read),
    Reader("mechanisms", "quakeml", quakeml.read_mechanisms, quakeml.recognise),
    Reader("mechanisms", "ndk", gcmt.read_ndk, gcmt.recognise_ndk),
    Reader("mechanisms", "cmtsolution", gcmt.read_solution, gcmt.recognise_solution),
    Reader("mechanisms", "psmeca", meca.read, meca.recognise),
    Reader("mechanisms", "table", mechanism_table.read),
    Reader("wells", "las", las.read, las.recognise),
    Reader("wells", "log-table", logs.read, logs.recognise),
    Reader("wells", "table", well_table.read),
    Reader("injection", "table", injection_table.read),
    Reader("topography", "raster", elevation_model.read),
    Reader("regions", "gis", regions.read),
)
KINDS = (*dict.fromkeys(reader.kind for reader in READERS), "waveforms")
"""Waveforms are indexed rather than read."""


def model_files(paths: list[Path]) -> list[Path]:
    """Without the files that another of them brings along, where a model has several."""
    leading = list(dict.fromkeys(map(nonlinloc_grid.leading_file, paths)))
    origins = {station_file(path) for path in leading if path != station_file(path)}
    return [path for path in leading if path not in origins]


def reader_for(kind: str, source: Source, forced: str | None = None) -> Reader:
    if kind not in KINDS:
        raise unknown("kind of data", kind, KINDS)
    readers = {reader.name: reader for reader in READERS if reader.kind == kind}
    if forced is None:
        return next(r for r in readers.values() if r.recognise is None or r.recognise(source))
    if forced not in readers:
        raise unknown(f"format of {kind}", forced, readers)
    return readers[forced]
