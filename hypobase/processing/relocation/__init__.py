"""Relative location by double difference (Waldhauser and Ellsworth 2000)."""
