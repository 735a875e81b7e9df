"""Front ends that only map a file: they say which arrays it has, and where their blocks lie.

Each has `matches`, and `plan = arrange.planner(kind, arrays)`. `arrays(file)` yields a `Found` for
each array, and a `Left` for each that it cannot describe. `file` is seekable and untrusted: any
exception means that it is compressed as an unknown file.
"""
