"""PostgreSQL and PostGIS: tables, views, migrations, bulk load and save, and the own server."""
