"""Any file or DataFrame as a table. This imports pandas, so import it where it is used."""

from wind_gym.support.tables.containers import open_sources, read_table
from wind_gym.support.tables.frames import FrameSource
from wind_gym.support.tables.table import NoTableError, Source, Table

__all__ = ["FrameSource", "NoTableError", "Source", "Table", "open_sources", "read_table"]
