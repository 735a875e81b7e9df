"""The limits of a piece. They are part of the format: writers keep to them, and readers refuse."""

LARGEST_POOL = 1 << 21  # bytes of templates
MOST_SLOTS = 1 << 15  # and their slots and ends
MOST_ARRAYS = 8  # of a scan
MOST_GROUP_TERMS = 64  # that readers heed in one parameter group


def most_values(size: int) -> int:
    """For a text of `size` bytes."""
    return size // 4 + 256


def expansion_limit(size: int) -> int:
    """The most bytes that inflating, or Numpress, may make of the arrays in a text."""
    return min(8 * size + (1 << 22), 1 << 27)


def most_column_bytes(size: int) -> int:
    """For all arrays of a text: as they are, inflated, and as the integers of Numpress."""
    return size + 2 * expansion_limit(size)


def most_stream_bytes(piece_size: int) -> int:
    """For any one stream in the payload of a piece of `piece_size` bytes."""
    return 32 * piece_size + expansion_limit(2 * piece_size)
