"""A larger graph, made of copies of the observed one that are joined to each other."""
