"""From repeated M/EEG trials to sparse sources: rescaling, the models, and the choice of penalty."""
