"""This package assembles a home from its devices and lays it over its data: the plant, conditions and forecasts."""
