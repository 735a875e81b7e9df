"""Compare codecs on your own data, and see where the bits go."""
