-- Events inside a zone
-- An event is inside if it lies in one of the zone's cubes. An unresolved zone gives one row,
-- with no event and with the reason.
WITH asked AS (SELECT 'water' AS zone),
cube AS (SELECT max(size_m) AS size_m FROM zone_voxels),
inside AS (
    SELECT v.name AS zone, e.event_id, e.time, e.magnitude, e.depth_km, v.poisson,
           e.longitude, e.latitude
    FROM asked, cube, events e, zone_voxels v
    WHERE v.name = asked.zone
      AND v.geom && ST_Expand(e.geom, cube.size_m / 2)
      AND greatest(abs(e.easting_m - v.easting_m), abs(e.northing_m - v.northing_m),
                   abs(e.elevation_m - v.elevation_m)) < cube.size_m / 2
)
SELECT zone, event_id, time, magnitude, depth_km, poisson, longitude, latitude, z.status, z.caveat
FROM asked JOIN zones z ON z.name = asked.zone LEFT JOIN inside USING (zone)
WHERE event_id IS NOT NULL OR z.status = 'unresolved'
ORDER BY time;
