"""The stages that predict a field from the other fields of its record."""
