"""An example plugin, as a third party would write it: the cell `mgu` and the backend `matmul`."""
