"""The order in which to move a station's elements, so that every line-up on the way is safe."""
