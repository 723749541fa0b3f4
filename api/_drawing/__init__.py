"""What all pictures share. This folder lies below the results, so a result can draw itself."""
