"""What every layer may use: errors, files, the cache, threads, progress, the machine's limits."""
