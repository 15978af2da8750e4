"""Tables of counts, and the tests that follow from them."""
