"""What crosses a boundary: documents, units and file readers."""
