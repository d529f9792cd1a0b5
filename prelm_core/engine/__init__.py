"""Running a reservoir on a backend, over windows, along series and in closed loops."""
