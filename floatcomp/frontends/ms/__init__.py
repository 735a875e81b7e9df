"""The front end for mass-spectrometry runs: XML with base64 arrays in it.

`mzml` and `mzxml` say what the tags of their format mean. The rest is shared: `cutting` cuts a file
into pieces, and `scanner` packs each as one frame. `document` turns a piece into templates and
values, `outline` finds its records and arrays, `arrays` and `columns` code those, and `payload`
restores the piece. `limits`, `members`, `derived` and `float_styles` also decide restored bytes.
"""
