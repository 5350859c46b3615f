"""The sites of a model and the bonds between them: lattices, graphs, and the orders in which to visit them."""
