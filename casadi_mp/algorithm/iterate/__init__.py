"""The current point and what is known at it: values, scales, H and the KKT errors."""
