"""Carbon intensities and prices, for each cluster. Start at ``reading``."""
