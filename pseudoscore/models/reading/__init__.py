"""Tables, frames and arrays as people have them, read into one checked `Sample`."""
