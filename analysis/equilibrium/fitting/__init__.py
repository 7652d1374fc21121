"""Fits a family of curves to binned readings and forecasts from those that fit."""
