"""New rows of vertex features, made from the observed ones."""
