"""The names that files give to stations and events, and which of the project's they mean."""

import sqlalchemy as sa

from hypobase.core.picks import OWN_PICKER
from hypobase.core.station_names import StationNames
from hypobase.core.table import Array
from hypobase.db import bulk, tables
from hypobase.db.tables import SCHEMA

_AT_STATIONS = (
    tables.pick,
    tables.polarity,
    tables.amplitude,
    tables.amplitude_ratio,
    tables.differential_time,
)


def _pairs(connection: sa.Connection, query: sa.Executable) -> dict[str, str]:
    return {row[0]: row[1] for row in connection.execute(query)}


def station_names(connection: sa.Connection) -> StationNames:
    station, alias = tables.station.c, tables.station_alias.c
    codes = connection.scalars(sa.select(station.code).where(station.retired_by.is_(None)))
    others = sa.select(alias.alias, alias.station).where(alias.retired_by.is_(None))
    return StationNames(codes, _pairs(connection, others))


def match_stations(connection: sa.Connection) -> None:
    """Match every row's station anew, so that the order of the imports does not matter."""
    names = station_names(connection)
    for table in _AT_STATIONS:
        written = sa.func.coalesce(table.c.written, table.c.station)
        for name, now in connection.execute(sa.select(written, table.c.station).distinct()).all():
            if (meant := names.of(name) or name) != now:
                own = table.update().where(written == name)
                connection.execute(
                    own.values(station=meant, written=None if meant == name else name)
                )


def seed_ids(connection: sa.Connection) -> dict[str, str]:
    """NETWORK.STATION.LOCATION of the stations whose files gave it."""
    own = tables.station.c
    known = sa.select(own.code, own.seed_id).where(own.retired_by.is_(None), own.seed_id != "")
    return _pairs(connection, known.order_by(own.id))


def event_aliases(connection: sa.Connection) -> dict[str, str]:
    """The project's ID of each event that was joined to one of its own."""
    own = tables.event_alias.c
    live = sa.select(own.alias, own.name).where(own.retired_by.is_(None))
    return _pairs(connection, live)


def listed_events(connection: sa.Connection) -> dict[str, Array]:
    """The events that have picks or a catalogue position, with NULL for what they lack.

    ``detected`` marks those that only ``pick`` gave, and that its next run may take back.
    """
    query = (
        "SELECT e.id AS event, e.name, h.time AS origin, h.longitude, h.latitude, e.magnitude, "
        "p.first, coalesce(p.detected, false) AND h.time IS NULL AS detected "
        f"FROM {SCHEMA}.event e LEFT JOIN (SELECT event, min(time) AS first, "
        f"bool_and(coalesce(picker = '{OWN_PICKER}', false)) AS detected FROM "
        f"{SCHEMA}.pick WHERE retired_by IS NULL GROUP BY event) p ON p.event = e.id "
        f"LEFT JOIN {SCHEMA}.position c ON c.event = e.id AND c.stage = 0 "
        f"LEFT JOIN {SCHEMA}.hypocenter h ON (h.event, h.run_id) = (c.event, c.run_id) "
        "WHERE p.first IS NOT NULL OR h.time IS NOT NULL ORDER BY e.id"
    )
    return bulk.arrays(connection, query)
