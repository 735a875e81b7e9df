"""Keeps users' text, such as a file's name, from acting on a terminal."""


def printable(text: object) -> str:
    """One line, in which control characters and the like are spelled as Python's escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))
