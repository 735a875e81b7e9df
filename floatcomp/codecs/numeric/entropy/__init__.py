"""Stages that code residuals as bits."""
