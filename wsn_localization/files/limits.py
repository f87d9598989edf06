"""Bounds on files, well above real use, that keep time and memory finite."""

MAX_TABLE_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000  # lines of a table, or paths and headings of a bag
MAX_LINE_CHARS = 65_536
MAX_PREAMBLE_LINES = 1_000  # above a table's header, as is the next
MAX_PREAMBLE_CHARS = 100_000

MAX_YAML_BYTES = 64_000_000
MAX_YAML_DEPTH = 16
MAX_YAML_VALUES = 10_000_000  # with every alias counted at its full size

MAX_MCAP_TOPICS = 65_535  # the format numbers them with 16 bits
