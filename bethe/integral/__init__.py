"""The contour formula as it is printed, by quadrature."""
