"""A second opinion from random paths. It shares no grid, stencil or quadrature with the solver."""
