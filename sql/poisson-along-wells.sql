-- Poisson's ratio along each well
-- A point of the path that lies in no resolved cube has no value. Where the method is wadati,
-- the values are only apparent.
WITH cube AS (SELECT max(size_m) AS size_m FROM voxels)
SELECT p.well, p.md_m, p.elevation_m, v.poisson, v.vp_vs, v.resolution, p.longitude, p.latitude,
       v.poisson_error, v.vp_km_s, v.vs_km_s, v.method
FROM cube, well_points p JOIN wells w USING (well) LEFT JOIN LATERAL (
    SELECT * FROM voxels v
    WHERE v.geom && ST_Expand(ST_SetSRID(ST_MakePoint(p.easting_m, p.northing_m), ST_SRID(w.geom)),
                              (SELECT size_m / 2 FROM cube))
      AND greatest(abs(p.easting_m - v.easting_m), abs(p.northing_m - v.northing_m),
                   abs(p.elevation_m - v.elevation_m)) <= v.size_m / 2
    ORDER BY v.id LIMIT 1
) v ON true
ORDER BY p.well, p.md_m;
