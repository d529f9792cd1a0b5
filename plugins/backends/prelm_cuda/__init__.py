"""What the two CUDA backends share. Importing it loads no CUDA."""
