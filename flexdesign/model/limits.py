"""The largest inputs that are accepted. docs/scenario.md lists them for users."""

FORMAT_VERSION = 1

FILE_BYTES = 16_000_000
UNPACKED_BYTES = 100_000_000  # of a workbook, which is a zip archive
SHEET_CELLS = 2_000_000  # in the rectangle from A1 to the last filled row and column
NESTING = 16

CLASSES = 10_000
POOLS = 10_000
PAIRS = 1_000_000  # classes × pools, and classes × demand cases
PERIODS = 2_016  # a week of five-minute periods
SHIFTS = 2_016
CASES = 10_000  # named or drawn
ALTERNATIVES = 1_000
LIST_ITEMS = 100_000
NAME_LENGTH = 500

SERVERS = 1_000_000  # in one pool
WHOLE = 1_000_000_000  # rooms, capacity, ranks and limits on links
NO_LIMIT = WHOLE  # stands in an array where no limit is given
SEED = 2**63 - 1
LARGEST = 1e15
SMALLEST = 1e-15  # of a rate, time, scv or spread that is not 0
SCV = 10_000
SPEED = 1e6
SPREAD = 5

FAULTS = 100  # a file with more is not read to its end
