"""Sample paths, and the forecasts of sums over steps and over series that rest on them.

sampler   draws paths for any few series at a time, all from the same noise
grouping  which series are summed together
tables    the results of `sample_paths`, and of `predict` with `cumulative`, `by` or `total`
"""
