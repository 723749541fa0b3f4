"""The entry points that solve the master equation: in time, at stationarity, and its spectrum."""
