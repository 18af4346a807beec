"""Use tables of the nozzle mass-transfer rate."""
