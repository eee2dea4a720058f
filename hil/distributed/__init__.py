"""One run on several benches: a pytest-xdist worker for each, and one store at the controller."""
