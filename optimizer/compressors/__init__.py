"""Operating ranges of compressor units and their configurations."""
