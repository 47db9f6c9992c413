"""Fixed charges to nodes: points, sheets and volumes."""
