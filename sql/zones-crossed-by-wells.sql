-- Where each well enters and leaves each zone
-- The path is sampled every few metres, so the depths are that exact. An unresolved zone gives
-- one row for each well, with no depths and with the reason.
WITH asked AS (SELECT 5 AS step_m),
cube AS (SELECT max(size_m) AS size_m FROM zone_voxels),
path AS (
    SELECT well, min(md_m) AS top_m, max(md_m) AS bottom_m,
           ST_MakeLine(ST_MakePoint(easting_m, northing_m, elevation_m, md_m) ORDER BY md_m) AS line
    FROM well_points GROUP BY well
),
sample AS MATERIALIZED (
    SELECT well, number, md_m,
           ST_SetSRID(ST_GeometryN(ST_LocateAlong(line, md_m), 1), ST_SRID(w.geom)) AS point
    FROM asked, path JOIN wells w USING (well),
         generate_series(0, floor((bottom_m - top_m) / step_m)::integer) AS number,
         LATERAL (SELECT top_m + number * step_m) AS depth (md_m)
),
inside AS (
    SELECT s.well, v.name AS zone, s.md_m,
           number - dense_rank() OVER (PARTITION BY s.well, v.name ORDER BY number) AS passage
    FROM cube, sample s, zone_voxels v
    WHERE v.geom && ST_Expand(s.point, cube.size_m / 2)
      AND greatest(abs(ST_X(s.point) - v.easting_m), abs(ST_Y(s.point) - v.northing_m),
                   abs(ST_Z(s.point) - v.elevation_m)) <= cube.size_m / 2
)
SELECT i.well, zone, min(md_m) AS enters_md_m, max(md_m) AS leaves_md_m, status, caveat
FROM inside i JOIN zones z ON z.name = i.zone GROUP BY i.well, zone, passage, status, caveat
UNION ALL
SELECT w.well, z.name, NULL, NULL, z.status, z.caveat
FROM wells w, zones z WHERE z.status = 'unresolved'
ORDER BY well, enters_md_m, zone;
