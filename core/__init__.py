"""What knows no particles: arguments, text, memory, threads, compilation, files and progress."""
