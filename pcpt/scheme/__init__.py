"""How a problem is solved. Internal; knows no study."""
