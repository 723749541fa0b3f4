"""The dynamics: `Model`, and one file for each rule."""
