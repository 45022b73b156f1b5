"""Quadrature, splines and error control."""
