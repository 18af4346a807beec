"""Solve the nozzle flow through L1, and make tables of it."""
