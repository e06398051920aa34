"""Models of the kinds that users write, from the crude starts that they give them."""
