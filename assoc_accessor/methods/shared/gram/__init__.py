"""Measures that are the cosine between two centred n × n matrices: dcor, HSIC and RV."""
