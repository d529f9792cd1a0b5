"""How the forecasters of format 2 find outliers, level shifts and new patterns.

They clean their stored history at each forecast, so they need the rules that they were fitted with.
What today's cleaning does in the same way is imported from it.
"""
