"""LifeData, and the samples that a model sees in it."""
