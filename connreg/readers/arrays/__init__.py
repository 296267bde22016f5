"""Files of time series and matrices."""
