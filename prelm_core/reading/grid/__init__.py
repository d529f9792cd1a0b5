"""Step 4: put its rows on a regular grid."""
