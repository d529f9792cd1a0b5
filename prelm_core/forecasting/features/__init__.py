"""What the members see at a forecast origin.

histories          the series, the origins and the states, as every member is given them

For the whole-history network:

smoothers          exponential smoothers with their running errors, as a cell
seasonal_states    a smoother for each phase of a season
states             all the states that summarize a series' history
gated              its features: candidate forecasts times gates

For the window networks:

window_transforms  the removal of a window's seasons and level
windows            their rows: the recurrence's input, the direct link and the targets
"""
