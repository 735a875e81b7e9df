"""The limits of format 1, which docs/limits.md states. Writers and readers both keep to them."""

MAX_AXES = 63  # NumPy's limit, less one for the parts of a complex number
MAX_ARRAY_BYTES = 1 << 62
MAX_ITEM_BYTES = 1 << 28
MAX_DTYPE_DEPTH = 32

MAX_HEADER_BYTES = 1 << 24
MAX_ARRAYS = 1 << 17
MAX_CHUNK_BYTES = 1 << 31
MAX_PAYLOAD_BYTES = 1 << 32  # of any frame, the index included
MAX_PLACES = 8
MAX_LABEL_BYTES = 255

MAX_KEPT_BYTES = 1 << 18  # of a file that is stored as plain bytes in place of its own model

# Of one piece of numeric text. What lies beyond them is modelled less, and never refused.
MAX_TEXT_BYTES = 1 << 26
MAX_TEXT_TABLES = 32
MAX_TEXT_COLUMNS = 1024

# Of a SAM or BAM header, and of a record that is read. A BAM past the first is an unknown file.
MAX_ALIGNMENT_BYTES = 1 << 28
MAX_REFERENCES = 1 << 23

MAX_DEPTH = 32
MAX_CHILDREN = 1 << 20
MAX_REGIONS = 1 << 20  # in one piece of a file
MAX_STREAM_BYTES = 1 << 31
# Of the tiles that we write. A stage may widen words to 8 bytes and pad them to under twice their
# number, and the result must still be one stream.
MAX_TILE_WORDS = MAX_STREAM_BYTES // 16

# Of the map of a file of many arrays. An array past these is compressed as plain bytes.
MAX_BLOCKS = 1 << 21
MAX_PART_BYTES = 1 << 28
MAX_MAPPED_AXES = 32
MAX_FRAME_PARTS = 8 * (MAX_LABEL_BYTES - 8)  # that we write: a label has a hash and a bit for each
# Of the process that runs h5py or tifffile. The seconds are processor time without progress.
MAX_PARSER_BYTES, MAX_PARSER_SECONDS = 400 << 20, 30

# Of the part of a checkpoint file that lists its tensors. Past these, it is an unknown file.
MAX_TENSOR_LIST_BYTES = 100_000_000
MAX_PICKLE_OPCODES = 1 << 22
