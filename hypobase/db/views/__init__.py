"""The views that users query. Each is also a layer that ``export`` writes."""

from hypobase.db.views import (
    inputs,
    locations,
    provenance,
    reservoir,
    stress,
    tectonics,
    waveforms,
    wells,
)
from hypobase.db.views.view import View

VIEWS: dict[str, View] = {
    view.name: view
    for view in (
        inputs.STATIONS,
        inputs.PICKS,
        inputs.VELOCITY,
        inputs.REGIONS,
        wells.WELLS,
        wells.WELL_POINTS,
        wells.WELL_LOGS,
        wells.INJECTION,
        wells.STAGES,
        locations.EVENTS,
        locations.UNLOCATED,
        locations.RELOCATIONS,
        locations.STATION_CORRECTIONS,
        waveforms.WAVEFORMS,
        waveforms.PICK_DIFFERENCES,
        waveforms.DIFFERENTIAL_TIMES,
        waveforms.AMPLITUDES,
        waveforms.MAGNITUDES,
        waveforms.STATION_MAGNITUDES,
        waveforms.B_VALUES,
        reservoir.WADATI,
        reservoir.VOXELS,
        reservoir.ZONES,
        reservoir.ZONE_BODIES,
        reservoir.ZONE_VOXELS,
        reservoir.SEISMIC_CLOUD,
        reservoir.CLUSTER_RATIOS,
        tectonics.POLARITIES,
        tectonics.AMPLITUDE_RATIOS,
        tectonics.FAULT_PLANES,
        tectonics.MECHANISMS,
        tectonics.MECHANISM_RATIOS,
        tectonics.STATION_POLARITIES,
        stress.STRESS_RESULTS,
        stress.STRESS_PLANES,
        provenance.RUNS,
        provenance.LEFT_OUT,
    )
}
