"""Evolution with an assembled matrix, on states that were chosen beforehand."""
