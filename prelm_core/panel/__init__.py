"""The data structure for many series: one flat array with offsets, and a clock."""
