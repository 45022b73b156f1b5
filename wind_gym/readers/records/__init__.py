"""The one reader of time-stamped records, for wind series, roses and measurements.

    time_columns     which columns hold the time
    times, stamps    what they say
    turbines         whose records they are
    heights          which height's wind to take
    winds            each line's direction, speed and turbulence
    clock_changes    summer time

`tables.names` says what each column's name means.
"""
