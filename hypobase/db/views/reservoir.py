"""Views of Vp/Vs and of the zones."""

from hypobase.db.views.view import EVENT_ID, Column, View, geom, key, latest, projected, run_id

WADATI = View(
    "wadati",
    "Each event's apparent Vp/Vs: a mean over its whole ray paths, not the rock at its hypocenter",
    (
        key("e.id"),
        EVENT_ID,
        Column("vp_vs", "w.vp_vs", "Slope of S against P arrival times"),
        Column("vp_vs_error", "w.vp_vs_error", "Its standard error"),
        Column("poisson", "w.poisson", "Poisson's ratio; NULL where no solid has this Vp/Vs"),
        Column("origin_time", "w.origin_time", "Where the line of S − P meets zero"),
        Column("r2", "w.r2", "R² of S − P against P"),
        Column("pairs", "w.pairs", "Stations whose P and S were used"),
        run_id("w"),
    ),
    "@wadati w JOIN @event e ON e.id = w.event WHERE {current}",
    latest("w", "vpvs"),
    "w.run_id",
)

VOXELS = View(
    "voxels",
    "The centres of the cubes that have a value. Blank voxels have no row",
    (
        key("v.cell"),
        *projected("v"),
        Column("size_m", "g.spacing", "Length of the cube's edge, in metres"),
        Column("vp_vs", "v.vp_vs", "Vp/Vs; only apparent where the method is wadati"),
        Column("poisson", "v.poisson", "Poisson's ratio"),
        Column("method", "r.method", "What gave the value"),
        run_id("v"),
        geom("v", "The centre"),
    ),
    "@voxel v JOIN @grid g ON g.run_id = v.run_id JOIN @run r ON r.id = v.run_id WHERE {current}",
    latest("v", "vpvs"),
    "v.run_id",
    "Point",
)

ZONES = View(
    "zones",
    "One row a named zone, with volume 0 when it is empty",
    (
        key("z.id"),
        Column("name", "z.name", "The zone's name in the settings"),
        Column("rule", "z.rule", "What a voxel must meet"),
        Column("volume_km3", "z.volume / 1e9", "Volume in km³"),
        Column("volume_low_km3", "z.volume_low / 1e9", "Low estimate in km³; NULL where not known"),
        Column(
            "volume_high_km3", "z.volume_high / 1e9", "High estimate in km³; NULL where not known"
        ),
        Column("top_elevation_m", "z.top", "Its highest point, in metres above sea level"),
        Column("base_elevation_m", "z.base", "Its lowest point, in metres above sea level"),
        Column("mean_poisson", "z.mean_poisson", "Mean Poisson's ratio of its voxels"),
        run_id("z"),
        geom("z", "A closed surface around its voxels' centres that encloses its volume"),
    ),
    "@zone z WHERE {current}",
    latest("z", "zones"),
    "z.run_id",
    "PolyhedralSurface",
)
