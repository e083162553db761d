"""The files of ph2dt and hypoDD."""
