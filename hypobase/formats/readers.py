"""The formats that can be imported. A new format is one module and one line here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeAlias

from hypobase.core.hypocenters import Catalogue
from hypobase.formats import (
    bmkg,
    bulletin_tensors,
    earth_models,
    elevation_model,
    gad,
    gcmt,
    growclust,
    hypo71,
    hypoinverse,
    hypoinverse_stations,
    ims,
    inventories,
    las,
    meca,
    nonlinloc,
    nordic,
    quakeml,
    ratio_list,
    regions,
    seisan,
    seiscomp,
    simulps,
    stationxml,
    velest,
)
from hypobase.formats.grids import mod, netcdf, vtk
from hypobase.formats.grids import nonlinloc as nonlinloc_grid
from hypobase.formats.grids.mod_origin import station_file
from hypobase.formats.hypodd import absolute, control, differences, events, phases, stations
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import aliases, amplitudes, fdsn, logs, pickers, points, ratios
from hypobase.formats.tables import events as event_table
from hypobase.formats.tables import injection as injection_table
from hypobase.formats.tables import mechanisms as mechanism_table
from hypobase.formats.tables import picks as pick_table
from hypobase.formats.tables import polarities as polarity_table
from hypobase.formats.tables import stations as station_table
from hypobase.formats.tables import velocity as velocity_table
from hypobase.formats.tables import wells as well_table

Read: TypeAlias = Callable[[Source], list[Rows]]
Recognise: TypeAlias = Callable[[Source], bool]

_USUAL_UNITS = {
    "stations": {"elevation": "m"},
    "picks": {"depth": "km"},
    "events": {"depth": "km"},
    "mechanisms": {"depth": "km"},
    "velocity": {"depth": "km", "vp": "km/s", "vs": "km/s"},
    "topography": {"elevation": "m"},
}
_WITH_HEADERS = (
    *("table", "log-table", "fdsn", "las", "gis", "netcdf", "vtk"),
    *("phasenet", "seisbench", "pyocto", "eqtransformer", "quakemigrate"),
)


@dataclass(frozen=True)
class Reader:
    kind: str
    name: str
    read: Read
    recognise: Recognise | None = None
    """None for the format that takes whatever no other format of its kind recognises."""
    own_units: Mapping[str, str] = field(default_factory=dict)
    """Those that the format prescribes, where they are not the usual ones of its kind."""

    @property
    def has_headers(self) -> bool:
        """Whether the file names its own columns and units. Other formats fix them."""
        return self.name in _WITH_HEADERS

    @property
    def units(self) -> Mapping[str, str]:
        """What the format prescribes, by field."""
        return {} if self.has_headers else {**_USUAL_UNITS.get(self.kind, {}), **self.own_units}

    @property
    def takes_rotation(self) -> bool:
        """Whether ``--origin`` may have an angle as its third number."""
        return self.kind == "velocity" and self.name in ("simulps", "tomodd")


def _bulletin(name: str, read: Read, recognise: Recognise, **units: str) -> tuple[Reader, Reader]:
    """A format that holds events with their picks. As ``picks`` it gives both."""

    def read_events(source: Source) -> list[Rows]:
        if found := [rows for rows in read(source) if isinstance(rows.table, Catalogue)]:
            return found
        raise source.error(None, "the file holds picks and no positions. Import it as picks.")

    return (
        Reader("picks", name, read, recognise, units),
        Reader("events", name, read_events, recognise, units),
    )


def _inventory(name: str, obspy_name: str, recognise: Recognise) -> tuple[Reader, Reader]:
    return (
        Reader("stations", name, partial(inventories.read_stations, kind=obspy_name), recognise),
        Reader("responses", name, partial(inventories.read_responses, kind=obspy_name), recognise),
    )


def _picker(name: str, read: Read | None = None) -> Reader:
    read = read or partial(pickers.read, program=name)
    return Reader("picks", name, read, lambda source: pickers.program_of(source) == name)


def _only_by_name(_: Source) -> bool:
    return False


READERS = (
    Reader("stations", "stationxml", stationxml.read, stationxml.recognise),
    Reader("stations", "fdsn", fdsn.read_stations, fdsn.recognise_stations),
    *_inventory("seed", "SEED", inventories.recognise_seed),
    *_inventory("scml", "SCML", inventories.recognise_seiscomp),
    Reader(
        "stations",
        "nonlinloc",
        nonlinloc.read_stations,
        nonlinloc.recognise_stations,
        {"elevation": "km"},
    ),
    Reader("stations", "seisan", seisan.read_stations, seisan.recognise),
    Reader("stations", "hypoinverse", hypoinverse_stations.read, hypoinverse_stations.recognise),
    Reader("stations", "simulps", simulps.read_stations, simulps.recognise_stations),
    Reader("stations", "gis", points.read_stations, points.recognise),
    Reader("stations", "velest", velest.read_stations, velest.recognise_stations),
    Reader("stations", "gad", gad.read_stations, gad.recognise_stations, {"elevation": "km"}),
    Reader("stations", "hypodd", stations.read, stations.recognise),
    Reader("stations", "table", station_table.read),
    Reader("aliases", "table", aliases.read),
    *_bulletin("hypodd", phases.read, phases.recognise),
    *_bulletin("bmkg", bmkg.read_repository, bmkg.recognise_repository),
    *_bulletin("seiscomp", bmkg.read_seiscomp, bmkg.recognise_seiscomp),
    *_bulletin("quakeml", quakeml.read, quakeml.recognise, depth="m"),
    *_bulletin("scml", seiscomp.read, seiscomp.recognise),
    *_bulletin("ims", ims.read, ims.recognise),
    *_bulletin("simulps", simulps.read, simulps.recognise),
    *_bulletin("nonlinloc", nonlinloc.read, nonlinloc.recognise),
    *_bulletin("velest", velest.read, velest.recognise),
    *_bulletin("gad", gad.read, gad.recognise),
    *_bulletin("nordic", nordic.read, nordic.recognise),
    *_bulletin("hypoinverse", hypoinverse.read, hypoinverse.recognise),
    Reader("picks", "hypo71", hypo71.read_phases, hypo71.recognise_phases),
    Reader("picks", "tomodd", absolute.read, absolute.recognise),
    Reader(
        "picks",
        "eqtransformer-phs",
        hypoinverse.read_eqtransformer,
        hypoinverse.recognise_eqtransformer,
    ),
    _picker("eqtransformer", pickers.read_eqtransformer),
    *map(_picker, ("phasenet", "seisbench", "pyocto", "quakemigrate")),
    Reader("picks", "table", pick_table.read),
    Reader("events", "hypodd-events", events.read, events.recognise),
    Reader("events", "fdsn", fdsn.read_events, fdsn.recognise_events),
    Reader("events", "hypo71", hypo71.read_summary, hypo71.recognise_summary),
    Reader("events", "growclust", growclust.read, growclust.recognise),
    Reader(
        "events", "quakemigrate", event_table.read_quakemigrate, event_table.recognise_quakemigrate
    ),
    Reader("events", "gis", points.read_events, points.recognise),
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
    Reader("velocity", "nd", earth_models.read_nd, earth_models.recognise_nd),
    Reader("velocity", "seisan", seisan.read_model, seisan.recognise),
    Reader("velocity", "table", velocity_table.read),
    Reader("differential-times", "hypodd", differences.read),
    Reader("responses", "stationxml", stationxml.read_responses, stationxml.recognise),
    Reader(
        "responses",
        "resp",
        partial(inventories.read_responses, kind="RESP"),
        inventories.recognise_resp,
    ),
    Reader("amplitudes", "table", amplitudes.read),
    Reader("polarities", "hash", hypoinverse.read_hash, hypoinverse.recognise_hash),
    Reader("polarities", "table", polarity_table.read),
    Reader("amplitude-ratios", "hash", ratio_list.read_hash, ratio_list.recognise_hash),
    Reader("amplitude-ratios", "table", ratios.read),
    Reader("mechanisms", "quakeml", quakeml.read_mechanisms, quakeml.recognise, {"depth": "m"}),
    Reader("mechanisms", "scml", seiscomp.read_mechanisms, seiscomp.recognise),
    Reader("mechanisms", "ndk", gcmt.read_ndk, gcmt.recognise_ndk),
    Reader("mechanisms", "cmtsolution", gcmt.read_solution, gcmt.recognise_solution),
    Reader("mechanisms", "nordic", bulletin_tensors.read_nordic, nordic.recognise),
    Reader("mechanisms", "ims", bulletin_tensors.read_isf, ims.recognise),
    Reader("mechanisms", "psmeca", meca.read, meca.recognise),
    *(
        Reader("mechanisms", f"psmeca-{letter}", partial(meca.read, letter=letter), _only_by_name)
        for letter in meca.LAYOUTS
    ),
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
