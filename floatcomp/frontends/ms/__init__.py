"""Mass-spectrometry runs: XML with base64 arrays in it.

`mzml` and `mzxml` say what the tags of their format mean. The rest is shared: `scanner` cuts a
file into frames, `document` cuts a frame into templates and values, `outline` finds its spectra
and arrays, `arrays` and `columns` code those, and `frame` puts a frame together again.
`limits`, `members`, `derived` and `prints.print_floats` also decide restored bytes.
"""
