"""The contour formula as sums of products of single integrals, for the rules that declare that."""
