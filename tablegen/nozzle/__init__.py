"""The nozzle flow through L1. docs/model.md derives the equations that these modules solve."""
