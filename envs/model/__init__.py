"""A home assembled from its devices and laid over its data: the plant, its conditions and its forecasts."""
