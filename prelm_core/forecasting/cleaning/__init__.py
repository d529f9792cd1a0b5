"""Turns series as they came into series with an ordinary value at every step.

The rest of the forecaster uses only these names:

cleaner.drop_unused, cleaner.fit_cleaner  prepare and clean the series of a fit
cleaner.Cleaner.clean                     cleans any later series in the same way
wall_clock                                lays a panel on the local clock, before all else
zeros.is_closed, zeros.always_zero        tell at which future steps a forecast is 0
zeros.chance_of_off_season                tells how likely a business is to be closed for the season

Cleaning returns a `TargetSeries`, whose `status` says what was done to each value. Each series is
judged by its own values and past inputs, so it is cleaned alike in any batch.

The modules, in the order in which `cleaner` uses them:

zeros         zeros before a launch, and during a closure or an off-season
jumps         sudden moves that nothing explains
variation     a series' typical variation before a jump
disturbances  what each jump was: an outlier that ended, or a level shift
clear_cases   which of those are clear enough to act on
restating     the past, restated after a level shift or a new seasonal pattern
peers         the season that a young series borrows from its panel

`legacy.cleaning` builds on these modules, and must go on giving the same results.
"""
