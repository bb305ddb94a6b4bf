"""Whatever can be fitted on a fold and then predicts probabilities."""
