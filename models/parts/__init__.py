"""What a law, a predictor and an observation must each supply."""
