"""From repeated M/EEG trials to sources: rescaling, the models and the choice of penalty."""
