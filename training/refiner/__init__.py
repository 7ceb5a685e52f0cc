"""Training the default separator's refiner, on synthetic ensembles in simulated rooms."""

RATE = 16_000
SECONDS = 14.0
SAMPLES = round(SECONDS * RATE)
