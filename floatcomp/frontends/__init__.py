"""Split an input into typed streams, and join it again."""
