"""The public calls: check arguments, then call down."""
