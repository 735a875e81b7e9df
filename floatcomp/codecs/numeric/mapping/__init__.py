"""Stages that map values to the integers behind them."""
