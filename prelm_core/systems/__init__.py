"""Systems with inputs and outputs, simulated in a free run."""
