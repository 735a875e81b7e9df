"""Stages that predict values from earlier ones."""
