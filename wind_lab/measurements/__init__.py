"""Read a farm's measurements, such as SCADA exports, into clean arrays for calibration.

A *row* is turbines that stand one behind another, and a *line* belongs to a table. A *reading* is
one value at one turbine, and a *record* is the row's readings at one time. A column's *role* is
what it holds, such as `speed`, and its *label* is the rest of its name, such as `T1`. A *source* is
one table: a file, a sheet or a DataFrame. `wind_gym.readers` opens sources, and says what their
columns' names and their times mean.

`load` is the way in, and its steps are:

    selection          check the user's options
    layout_detection   make a `Plan` for each source: which column holds what
    readings           read those columns into arrays of shape (records, turbines)
    records            select records, and drop the bad readings that `screening` flags
    plausibility       warn of values that do not look like what they are called

A table of means by position has no records, and `profiles` reads it instead.
"""
