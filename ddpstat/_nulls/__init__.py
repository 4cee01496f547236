"""Finding, planning, building and extending null tables."""
