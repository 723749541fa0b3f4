"""What all pictures share. It lies below the results, so that a result can draw itself."""
