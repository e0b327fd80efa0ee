"""Stencils for drift and diffusion."""
