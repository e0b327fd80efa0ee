"""From a Lévy measure to a quadrature rule."""
