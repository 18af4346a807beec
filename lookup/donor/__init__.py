"""From a stellar model and an orbit to a rate."""
