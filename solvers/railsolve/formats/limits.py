"""How much a reader takes on. Each limit is checked before the memory for it is claimed."""

FILE_BYTES = 2_000_000_000
"""A file that is read whole."""
UNPACKED_BYTES = 16_000_000_000
"""A GTFS table, which is read as a stream."""
WORKBOOK_BYTES = 1_000_000_000
"""A workbook, unpacked."""
PACKING_RATIO = 250
"""Unpacked size over packed size, for what unpacks to more than `SMALL_BYTES`."""
SMALL_BYTES = 50_000_000
LINE_BYTES = 1_000_000
ROWS = 200_000_000
"""A GTFS table."""
CALLS = 100_000_000
"""A timetable, with its days and frequencies expanded."""
REPEATS = 2_000_000
"""Trains that frequencies.txt gives rise to."""
CELLS = 200_000_000
"""Rows times columns of a CSV or Parquet table."""
SHEET_CELLS = 30_000_000
"""Rows times columns of a worksheet, up to its last filled cell."""
COLUMNS = 16_384
ZIP_ENTRIES = 10_000
IDLE_EVENTS = 1_000_000
"""Events that a PESPlib file announces and gives no activity."""
NESTING = 8
"""Folders around a feed, and includes within includes."""
