"""The step ``zones``."""

from hypobase.core.errors import MissingDataError
from hypobase.db import reservoir
from hypobase.processing.reservoir.zones import ZoneSettings, find_zones
from hypobase.steps.job import Job, Step


def execute(job: Job) -> str:
    imaging = job.result_of("vpvs")
    if (grid := reservoir.load_grid(job.connection, imaging.id)) is None:
        raise MissingDataError(
            f"Run {imaging.id} (vpvs) has no voxels. First: hypobase locate, then hypobase vpvs"
        )
    zones = find_zones(grid, job.settings(ZoneSettings))
    reservoir.save_zones(job.connection, job.run.id, job.frame, zones)
    if imaging.method == "wadati":
        job.warn(
            "Wadati values are averages over whole rays. They understate every contrast, so a "
            "zone may come out small or empty where the rock has one."
        )
    sizes = (
        f"{zone.name} {zone.volume / 1e9:.3g} km³" if zone.volume else f"{zone.name} empty"
        for zone in zones
    )
    return f"Zones: {', '.join(sizes)}."


STEP = Step({"threshold": ZoneSettings}, execute, "zones")
